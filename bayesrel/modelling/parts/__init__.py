"""Parts of a model. Each has parameters, and the life that they give a unit. Parts nest."""
