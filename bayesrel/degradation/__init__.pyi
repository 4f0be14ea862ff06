from .data import DegradationData as DegradationData
from .model import DegradationModel as DegradationModel
from .posterior import DegradationPosterior as DegradationPosterior
