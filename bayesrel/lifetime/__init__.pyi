from .data import LifetimeData as LifetimeData
from .forecasting import Forecast as Forecast
from .maximum import MaximumLikelihood as MaximumLikelihood
from .model import LifetimeModel as LifetimeModel
from .observing import observe as observe
from .posterior import LifetimePosterior as LifetimePosterior
from .replicates import simulate as simulate
