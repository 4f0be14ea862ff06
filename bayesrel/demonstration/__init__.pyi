from . import estimators as estimators
from .passfail import PassFailModel as PassFailModel
from .planning import plan_life as plan_life
from .planning import plan_passfail as plan_passfail
from .planning import plan_rate as plan_rate
from .rate import FailureRateModel as FailureRateModel
from .system import SystemModel as SystemModel
