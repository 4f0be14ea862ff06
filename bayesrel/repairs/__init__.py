"""Systems that are repaired and put back to work: reliability growth, wear and bad actors."""
