"""Long pandas columns go to the kernel as they are, and its results come back with no copy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import polars as pl

from hsuv.engines import polars, scorer
from hsuv.engines.interface import Plan
from hsuv.frames import from_pandas, kinds
from hsuv.responses.findings import Findings

if TYPE_CHECKING:
    from hsuv.engines.kernel import Vector

_MOST_CATEGORIES = 1000


class Pandas(polars.InMemory):
    rows: kinds.Pandas

    def score(self, plan: Plan, texts: Mapping[str, str]) -> tuple[Any, Findings | None]:
        from hsuv.engines import kernel

        if len(self.rows.native) < scorer.KERNEL_ROWS or texts or plan.keys or not kernel.serves(plan):
            return super().score(plan, texts)
        given = {name: vector for name in plan.inputs if (vector := self._vector(name, plan))}
        if len(given) < len(plan.inputs):
            return super().score(plan, texts)
        counter, found = scorer.Scorer(plan), [kernel.score(task, plan.coding, given) for task in plan.tasks]
        return self.rows.with_arrays(counter.take_in(found)), counter.findings

    def _vector(self, name: str, plan: Plan) -> Vector | None:
        import numpy as np

        from hsuv.engines import kernel

        column = self.rows.column(name)

        def at(rows: Any) -> pl.Series:
            return from_pandas(type(column)(column.array[rows], copy=False), name)

        if str(column.dtype) == "category" and len(column.dtype.categories) <= _MOST_CATEGORIES:
            codes = list(range(len(column.dtype.categories)))
            meanings = from_pandas(type(column)(column.array.from_codes(codes, dtype=column.dtype)), name)
            return kernel.Vector([column.array.codes], codes, meanings, at, blank=-1)
        dtype = column.dtype
        if isinstance(dtype, np.dtype) and dtype.isnative and (dtype.kind in "iu" or dtype.char in "fd"):
            numbers = kernel.number_codes(plan, name, pl.Series(np.empty(0, dtype)).dtype)
            return kernel.Vector(
                [column.to_numpy()], numbers.to_list(), numbers, at, blank=np.nan if dtype.kind == "f" else None
            )
        return None
