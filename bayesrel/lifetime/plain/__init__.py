"""One log-location-scale family, with its tuned coordinates, reduced data and closed forms."""
