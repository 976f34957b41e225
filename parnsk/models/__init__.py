"""The two schemes, and what they share: the free energy and the plate operator."""
