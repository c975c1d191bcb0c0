"""The bridge to R, in both directions.

R and Python exchange a JSON message per call. Vectors travel beside it as whole blocks of memory:
through rpy2 where it loads, and otherwise as raw vectors that reticulate converts.
"""

from hsuv.r.embedded import expose
from hsuv.r.transport import requirement

__all__ = ["expose", "requirement"]
