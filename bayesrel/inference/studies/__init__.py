"""Work that fits many models: comparison and calibration, and where their fits run."""
