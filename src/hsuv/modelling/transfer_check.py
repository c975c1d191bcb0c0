"""The residuals of the line between two value sets, and the test of equal variances (Alsaleh et al.)."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from hsuv import frames
from hsuv.analysis.rows import number
from hsuv.catalogue import resolve
from hsuv.catalogue.resolve import ValueSetLike
from hsuv.catalogue.valueset import ValueSet
from hsuv.charts import canvas
from hsuv.errors import DataError, UsageError, option, quoted, require_columns, spelled, unused
from hsuv.files.reader import read
from hsuv.mapping import transfer
from hsuv.mapping.values import ROUNDING

LINE = "line"
_FEWEST_STUDIES = 3
_EXACT = 1e-9  # Residuals this small are the arithmetic's.


@dataclass(frozen=True, eq=False)
class TransferChecks:
    """The result of `check_transfer`.

    residuals: for each `model`, a row per state or study, with its `source`, `target`, `fitted` and `residual`.
    models: each one's `intercept`, `slope`, `squared` term and `rmse`; and Fisher's two-sided test of its residual
        variance against the line's, as a `variance_ratio` and a `variance_p_value`. `transfer` tests the squared term.
    """

    models: pl.DataFrame
    residuals: pl.DataFrame = field(repr=False)

    def chart(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Each model's residuals against its fitted values, and their distribution."""
        parts = self.residuals.partition_by("model")
        with canvas.styled():
            figure, axes = canvas.panels([title for part in parts for title in (part["model"][0], "")], height=2.4)
            for part, left, right in zip(parts, axes[::2], axes[1::2], strict=True):
                left.axhline(0, color=canvas.GREY, linestyle="--")
                left.scatter(part["fitted"], part["residual"], s=8, rasterized=len(part) > 5000)
                left.set(xlabel="fitted utility", ylabel="residual")
                right.hist(part["residual"], bins=min(30, len(part)))
                right.set(xlabel="residual", ylabel="count")
        return canvas.save(figure, path)


def _means(studies: Any, columns: Any, sets: tuple[ValueSet, ValueSet]) -> pl.DataFrame:
    if not (isinstance(columns, list | tuple) and len(columns) == 2):
        raise UsageError(f"{option('columns')} names two columns, the source's means first, not {spelled(columns)}.")
    data = frames.of(read(studies) if isinstance(studies, str | os.PathLike) else studies)
    require_columns(columns, data.names)
    rows = frames.collect(data, list(columns))
    means = rows.select(source=number(columns[0], rows.schema), target=number(columns[1], rows.schema))
    for name, cells, chosen in zip(columns, means, sets, strict=True):
        values = chosen.utilities.sort()
        if len(wrong := (~cells.is_between(values[0] - ROUNDING, values[-1] + ROUNDING).fill_null(False)).arg_true()):
            raise DataError(
                f"Row {wrong[0] + 1} of {quoted(name)} holds no mean on the scale of {chosen.id} ({values[0]:.3f} to "
                f"{values[-1]:g}). Correct it, or drop that study."
            )
    if means["source"].n_unique() < _FEWEST_STUDIES:
        raise DataError(f"A line through the studies needs {_FEWEST_STUDIES} or more with different means.")
    return means


def check_transfer(
    source: ValueSetLike, target: ValueSetLike, studies: Any = None, *, columns: Any = ("source", "target")
) -> TransferChecks:
    """How well the line of `transfer` fits, beside a quadratic, and beside a line through `studies`.

    studies: a frame or file of studies that report a mean on both scales. `columns` names those two.

    >>> check_transfer("eq5d-3l-us-2005", "eq5d-3l-uk-1997").models.select("model", pl.col("slope").round(5)).row(0)
    ('line', 1.36304)
    """
    first, second = resolve.value_set(source), resolve.value_set(target)
    transfer.fit(first, second)  # It refuses sets that no line can join.
    states = pl.DataFrame({"state": first.frame["state"], "source": first.utilities, "target": second.utilities})
    points = {LINE: (states, 1), "quadratic": (states, 2)}
    if studies is None:
        unused(f"without {option('studies')}", columns=tuple(columns) != ("source", "target"))
    else:
        points["line through the studies"] = (_means(studies, columns, (first, second)), 1)
    residuals, rows = [], []
    for name, (table, degree) in points.items():
        x, y = table["source"].to_numpy(), table["target"].to_numpy()
        terms = np.polynomial.polynomial.polyfit(x, y, degree)
        fitted, df = np.polynomial.polynomial.polyval(x, terms), len(x) - degree - 1
        residuals.append(table.select(pl.lit(name).alias("model"), pl.all(), fitted=fitted, residual=y - fitted))
        rows.append(
            (
                name,
                len(x),
                df,
                *terms[:2],
                terms[2] if degree > 1 else None,
                float(((y - fitted) ** 2).sum() / df) ** 0.5,
            )
        )
    models = pl.DataFrame(rows, ["model", "n", "df", "intercept", "slope", "squared", "rmse"], orient="row")
    ratio = (models["rmse"] / models["rmse"][0]) ** 2
    below = special.fdtr(models["df"].to_numpy(), models["df"][0], ratio.to_numpy())
    tests = {"variance_ratio": ratio, "variance_p_value": pl.Series(2 * np.minimum(below, 1 - below))}
    models = models.with_columns(
        pl.when(pl.col("model") != LINE, models["rmse"][0] > _EXACT).then(each).alias(name)
        for name, each in tests.items()
    )
    return TransferChecks(models.fill_nan(None), pl.concat(residuals, how="diagonal"))
