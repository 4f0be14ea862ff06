"""Work that fits many models: comparisons, calibrations and design studies, and where they run."""
