"""R's numbers, factors and labelled vectors for the kernel, which scores from R's memory into R's memory."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from hsuv.engines import kernel
from hsuv.engines.interface import Plan
from hsuv.engines.scorer import Scorer
from hsuv.frames import of_columns
from hsuv.r import vectors
from hsuv.responses.coding import Coding

_MOST_CODES = 1000


def serves(plan: Plan, described: Mapping[str, Mapping[str, Any]]) -> bool:
    return (
        not plan.keys
        and kernel.serves(plan)
        and all(
            vector["kind"] == "number"
            or (
                vector["kind"] in ("factor", "character")
                and "labelled" not in vector
                and len(vector["levels"]) <= _MOST_CODES
            )
            for vector in described.values()
        )
    )


def vector(
    name: str, numbers: pl.Series, description: Mapping[str, Any], plan: Plan, coding: Coding | None
) -> kernel.Vector:
    def meant(cells: pl.Series) -> pl.Series:
        return vectors.meant(name, cells.alias("cells"), description, coding)

    if (texts := description.get("levels")) is not None:
        codes = pl.Series(range(1, len(texts) + 1), dtype=numbers.dtype)
    else:
        labelled = pl.Series(description.get("labelled", {}).get("codes", []), dtype=pl.Float64, strict=False)
        codes = kernel.number_codes(plan, name, numbers.dtype).append(labelled.cast(numbers.dtype, strict=False))
        codes = codes.drop_nulls().drop_nans().unique()
    cells = numbers.to_numpy()
    blank = np.nan if numbers.dtype.is_float() else vectors.NA_INTEGER
    return kernel.Vector(
        [cells], codes.to_list(), meant(codes), lambda rows: meant(pl.Series(cells[rows])), blank=blank
    )


def score(scorer: Scorer, given: Mapping[str, kernel.Vector], room: Callable[[str, int], memoryview]) -> pl.DataFrame:
    """The new columns, written into `room(name, rows)`."""
    plan = scorer.plan
    found = [
        kernel.score(task, plan.coding, given, lambda *size: np.frombuffer(room(*size), np.float64), vectors.NA_REAL)
        for task in plan.tasks
    ]
    return of_columns(pl.Series(name, result) for name, result in scorer.take_in(found).items())
