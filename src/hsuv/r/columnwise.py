"""R's vector functions: `hsuv_eq5d`, `hsuv_utility` and `hsuv_hui3`."""

from __future__ import annotations

from typing import Any

import polars as pl

from hsuv import frames
from hsuv.engines import plan as plans
from hsuv.engines import scoring
from hsuv.responses.coding import Coding, Labels, Missing

_BY = "value_set"


def utilities(
    data: frames.Foreign,
    value_set: Any = None,
    *,
    missing: Missing = None,
    first_level: int = 1,
    labels: Labels = None,
    strict: bool = False,
) -> pl.Series:
    """Like `score`, except that responses which are all NA are no error: they may be one group of many."""
    plan = plans.make(
        data.columns,
        value_set,
        Coding.of(missing, first_level, labels),
        columns=[name for name in data.columns if name != _BY],
        name="utility",
        by=_BY if _BY in data.columns else None,
        distinct=lambda column: scoring.distinct(data, column),
    )
    return scoring.run(data, plan, strict=strict, need_a_score=False).added[0]
