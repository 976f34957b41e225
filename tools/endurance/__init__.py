"""The long form of tests/together: more cases, and kills at random moments."""
