"""Life distributions, ways to combine them, and the quantities that any of them has."""
