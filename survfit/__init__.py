"""Years of life, with confidence intervals, from cohorts, life tables and hazard ratios.

The names of this namespace are the public interface. The modules behind them are private.
"""

import lazy_loader as _lazy_loader

from survfit._legacy.modules import install as _open_old_pickles
from survfit._version import __version__ as __version__

# The names are listed in __init__.pyi, and each is imported when it is first used.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_open_old_pickles()
