"""From Python: hsuv's R functions in an embedded R."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

from hsuv.errors import DependencyError
from hsuv.r import transport
from hsuv.resources import R_CODE

_LOAD = """
function(files, answer, python) {
  code <- new.env(parent = asNamespace("base"))
  for (file in files) sys.source(file, code, keep.source = FALSE)
  code$state$answer <- answer
  code$state$transport <- "rpy2"
  code$state$python <- python
  code$state$process <- Sys.getpid()
  for (method in grep("[.]hsuv_", ls(code), value = TRUE)) {
    registerS3method(sub("[.]hsuv_.*", "", method), sub(".*[.]hsuv_", "hsuv_", method), code[[method]], globalenv())
  }
  list(attach(mget(grep("^hsuv_", ls(code), value = TRUE), code), name = "hsuv"), code$exchange)
}
"""


@cache
def expose() -> Any:
    """Put `hsuv_score` and the other R functions on the search path of rpy2's embedded R.

    They call back into this Python, so neither the R package nor reticulate need be installed.
    Returns the R environment that holds them.
    """
    from hsuv.r import bridge

    interface = transport.start_rpy2()
    if not interface.evalr('requireNamespace("jsonlite", quietly = TRUE)')[0]:
        raise DependencyError('The R package jsonlite is needed. In R, run install.packages("jsonlite").')

    @interface.rternalize  # type: ignore[untyped-decorator]
    def answer(text: Any) -> Any:
        return interface.StrSexpVector([bridge.answer(text[0], link)])

    files = interface.StrSexpVector([str(path) for path in sorted(R_CODE.glob("*.R"))])
    functions, exchange = interface.evalr(_LOAD)(files, answer, interface.StrSexpVector([sys.executable]))
    link = transport.Rpy2(interface, exchange)
    _alive.append(answer)
    return functions


# R holds only a pointer to the function that answers it.
_alive: list[Any] = []
