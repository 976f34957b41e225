"""The staggered scheme, whose equilibria are exactly at rest."""
