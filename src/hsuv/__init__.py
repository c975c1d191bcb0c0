"""Health state utility values: questionnaire responses to utilities. __init__.pyi lists the public names."""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# The subpackages need optional libraries, so `from hsuv import *` leaves them out.
__all__ = [name for name in _names if name not in ("app", "r", "valuation")]
