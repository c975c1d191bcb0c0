"""Estimating a new value set from a valuation study. Every fit gives an ordinary value set."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
