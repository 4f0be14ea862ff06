"""The errors that bayesrel raises on purpose. The command line exits 2 on any of them."""


class BayesrelError(ValueError):
    """Base of every error that bayesrel raises on purpose."""


class InputError(BayesrelError):
    """Data, a prior or an option is not valid. The message names the place and the remedy."""


class NoAnswerError(BayesrelError):
    """The input is valid but the answer does not exist, such as an improper posterior."""
