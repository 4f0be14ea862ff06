from .replacing import Replacement as Replacement
from .replacing import replacement as replacement
from .stress_strength import Interference as Interference
from .stress_strength import interference as interference
from .system import SystemLife as SystemLife
from .system import system_life as system_life
