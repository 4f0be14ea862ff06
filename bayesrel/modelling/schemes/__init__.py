"""The ways in which lives are observed. Every likelihood of an assembled model is written here."""
