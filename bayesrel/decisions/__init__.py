"""Questions put to fits: when to replace, how long a system lasts, and if strength suffices."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
