"""The gallery of bundled cases, and the manual's other pictures of them."""
