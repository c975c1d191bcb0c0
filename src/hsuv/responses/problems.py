"""The problems table: bad cells counted over any number of batches, in bounded memory."""

from __future__ import annotations

from dataclasses import dataclass, field

import polars as pl

from hsuv.responses.reasons import AMBIGUOUS_CODE

SCHEMA = pl.Schema(
    {"column": pl.String, "value": pl.String, "reason": pl.String, "count": pl.Int64, "first_row": pl.Int64}
)
OTHER_VALUES = "(other values)"
SHOWN_VALUES = 20  # per column and reason
_TRACKED_VALUES = 1000  # per column, beside the short whole numbers that missing codes are
_LONGEST_VALUE = 100
_TOTALS = (pl.col("count").sum(), pl.col("first_row").min())


def _merged(problems: pl.DataFrame, keep: pl.Expr) -> pl.DataFrame:
    """Add up equal values, with those not kept counted together."""
    return (
        problems.with_columns(value=pl.when(keep).then("value").otherwise(pl.lit(OTHER_VALUES)))
        .group_by("column", "value", "reason", maintain_order=True)
        .agg(*_TOTALS)
    )


@dataclass
class Problems:
    _columns: dict[str, pl.DataFrame] = field(default_factory=dict)

    def add(self, column: str, found: pl.DataFrame) -> None:
        """Count distinct values of one column: `value`, `reason`, `count` and `first_row`."""
        if found.is_empty():
            return
        value = pl.col("value")
        found = found.with_columns(column=pl.lit(column), value=value.str.head(_LONGEST_VALUE))
        found = found.select(SCHEMA.names()).cast(SCHEMA).sort("first_row", maintain_order=True)
        both = pl.concat([self._columns.get(column, found.clear()), found])
        # The first values seen stay for good, so the count of each one shown is exact.
        tracked = both["value"].unique(maintain_order=True).head(_TRACKED_VALUES).implode()
        may_stop_the_job = value.str.contains(r"^-?[0-9]{1,4}$") | (pl.col("reason") == AMBIGUOUS_CODE)
        self._columns[column] = _merged(both, value.is_null() | value.is_in(tracked) | may_stop_the_job)

    def frame(self) -> pl.DataFrame:
        parts = [SCHEMA.to_frame()]
        for problems in self._columns.values():
            order = (pl.col("value").eq_missing(OTHER_VALUES), -pl.col("count"), "first_row", "value")
            parts.append(_merged(problems.sort(order), pl.int_range(pl.len()).over("reason") < SHOWN_VALUES))
        return pl.concat(parts)
