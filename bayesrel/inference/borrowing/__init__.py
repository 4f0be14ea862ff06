"""An earlier fit as the prior, and a fit of the priors alone."""
