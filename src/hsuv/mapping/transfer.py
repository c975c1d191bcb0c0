"""Transfer of mean utilities from one value set's scale to another's (Alsaleh et al.)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import polars as pl

from hsuv import stats
from hsuv.catalogue import resolve
from hsuv.catalogue.valueset import ValueSet
from hsuv.errors import DataError, UsageError, counted, option, quoted, warn
from hsuv.frames import decimal_numbers
from hsuv.mapping.values import ROUNDING, as_numbers, is_single, shaped_like

US, UK = "eq5d-3l-us-2005", "eq5d-3l-uk-1997"
PUBLISHED = "published US-to-UK equation (Alsaleh et al.)"
_INTERCEPT, _SLOPE = -0.3813, 1.3904
OUTSIDE, ABOVE_1 = "outside the source scale", "above 1"


@dataclass(frozen=True)
class Equation:
    """A line from the scale of `source` to `scale`."""

    intercept: float
    slope: float
    source: str
    scale: str
    method: str
    lowest: float
    highest: float

    def of(self, mean: pl.Expr) -> pl.Expr:
        highest = self.highest + ROUNDING * (self.highest != 1)
        inside = mean.is_between(self.lowest - ROUNDING, highest)
        return pl.when(inside).then(self.intercept + self.slope * mean).alias("utility")

    def flag(self, mean: pl.Expr) -> pl.Expr:
        utility = self.of(mean)
        outside = mean.is_not_null() & utility.is_null()
        return pl.when(outside).then(pl.lit(OUTSIDE)).when(utility > 1 + 1e-12).then(pl.lit(ABOVE_1)).alias("flag")

    def apply(self, means: pl.Series) -> pl.DataFrame:
        """`mean`, `utility` and `flag`, with a warning for each kind of flag."""
        mean = pl.col("mean")
        result = means.to_frame("mean").with_columns(self.of(mean), self.flag(mean))
        if len(outside := result.filter(flag=OUTSIDE)):
            warn(
                f"{counted(len(outside), 'value')} outside the scale of {self.source} ({self.lowest:.3f} to "
                f"{self.highest:g}) gave null; the first is {outside['mean'][0]:g}."
            )
        if len(above := result.filter(flag=ABOVE_1)):
            warn(
                f"{counted(len(above), 'result')} came out above 1, which no state reaches; the largest is "
                f"{above['utility'].to_frame().max().item():.4f}. Results are not clipped."
            )
        return result

    def expression(self, mean: pl.Expr) -> pl.Expr:
        return self.of(mean.pipe_with_dtype(decimal_numbers))


def published() -> Equation:
    values = resolve.by_id(US).utilities.sort()
    return Equation(_INTERCEPT, _SLOPE, US, UK, PUBLISHED, values[0], values[-1])


def us_to_uk(mean: Any) -> Any:
    """Carry a mean from the US 2005 to the UK 1997 EQ-5D-3L scale, by the published equation.

    It takes a number, a column or a Polars expression, and returns the same. A value outside the US
    scale gives null and a warning; a result above 1 is kept, with a warning. An expression cannot
    warn. With patient-level data, rescore the responses instead.

    >>> round(us_to_uk(0.8), 5), us_to_uk(0.8).scale
    (0.73102, 'eq5d-3l-uk-1997')
    """
    equation = published()
    if isinstance(mean, pl.Expr):
        return equation.expression(mean)
    return shaped_like(mean, equation.apply(as_numbers(mean, "mean"))["utility"], PUBLISHED, UK)


@dataclass(frozen=True)
class Quadratic:
    """The fit with a squared term, and the test of that term."""

    intercept: float
    slope: float
    coefficient: float
    se: float
    p_value: float


@dataclass(frozen=True)
class Line(Equation):
    """A least-squares line. `states` is their number, or their effective number under weights."""

    r2: float
    rmse: float
    intercept_se: float
    slope_se: float
    quadratic: Quadratic | None
    states: float
    centre: float

    def standard_error(self, mean: pl.Expr, own: pl.Expr) -> pl.Expr:
        line = self.rmse**2 / self.states + (self.slope_se * (mean - self.centre)) ** 2
        return pl.when(self.of(mean).is_not_null()).then((line + (self.slope * own) ** 2).sqrt())


@dataclass(frozen=True)
class Transfer(Line):
    """A transferred mean: `utility` with its `se`, 95% interval and `flag`, and the line behind it."""

    utility: Any
    se: Any
    lower: Any
    upper: Any
    flag: Any


def _polynomial(points: pl.DataFrame, states: float, degree: int) -> tuple[list[float], list[float], float] | None:
    """Coefficients, their standard errors and the root mean square error. Weights sum to `states`."""
    x, y, w = points["x"], points["y"], points["w"]
    powers = [x**power for power in range(degree + 1)]
    inverse, redundant = stats.inverse([[float((w * a * b).sum()) for b in powers] for a in powers])
    if redundant or states <= degree + 1:
        return None
    coefficients = stats.times(inverse, [float((w * a * y).sum()) for a in powers])
    residuals = y
    for coefficient, power in zip(coefficients, powers, strict=True):
        residuals = residuals - coefficient * power
    rmse = math.sqrt(float((w * residuals**2).sum()) / (states - degree - 1))
    return coefficients, [rmse * math.sqrt(inverse[i][i]) for i in range(degree + 1)], rmse


def fit(source: ValueSet, target: ValueSet, shares: pl.Series | None = None) -> Line:
    """Regress one set's values on another's, with each state counted once or by its share of patients."""
    if source.instrument != target.instrument:
        raise UsageError(
            f"{quoted(source.id)} values {source.instrument.name} and {quoted(target.id)} values "
            f"{target.instrument.name}. A transfer needs two sets of one instrument; a crosswalk id may serve."
        )
    points = pl.DataFrame({"x": source.utilities, "y": target.utilities}).with_columns(
        w=pl.lit(1.0) if shares is None else shares.cast(pl.Float64)
    )
    total = float(points["w"].sum())
    states = total**2 / float((points["w"] ** 2).sum()) if total else 0.0
    points = points.with_columns(pl.col("w") * states / (total or 1))
    linear = _polynomial(points, states, 1)
    if linear is None:
        raise DataError(f"Too few states differ in value to fit a line. Give a more varied {option('population')}.")
    (intercept, slope), (intercept_se, slope_se), rmse = linear
    quadratic = None
    if curve := _polynomial(points, states, 2):
        terms, errors, spread = curve
        p_value = stats.t_p_value(terms[2] / errors[2], states - 3) if spread > 1e-9 else float(abs(terms[2]) < 1e-9)
        quadratic = Quadratic(terms[0], terms[1], terms[2], errors[2], p_value)
    w, y = points["w"], points["y"]
    variation = float((w * (y - float((w * y).sum()) / states) ** 2).sum())
    ends = source.utilities.sort()
    return Line(
        intercept=intercept,
        slope=slope,
        source=source.id,
        scale=target.id,
        method="least-squares line over " + ("all states" if shares is None else "states weighted by a population"),
        lowest=ends[0],
        highest=ends[-1],
        r2=1 - rmse**2 * (states - 2) / variation if variation else 1.0,
        rmse=rmse,
        intercept_se=intercept_se,
        slope_se=slope_se,
        quadratic=quadratic,
        states=states,
        centre=float((w * points["x"]).sum()) / states,
    )


def _with_interval(line: Line, mean: pl.Expr, own: pl.Expr) -> list[pl.Expr]:
    se = line.standard_error(mean, own)
    margin = stats.t_critical(0.95, line.states - 2) * se
    return [se.alias("se"), (line.of(mean) - margin).alias("lower"), (line.of(mean) + margin).alias("upper")]


def results(line: Line, mean: Any, se: Any) -> pl.DataFrame:
    """`mean`, `utility`, `flag`, `se`, `lower` and `upper`, a row per mean."""
    means, own = as_numbers(mean, "mean"), as_numbers(0.0 if se is None else se, "se")
    if len(own) not in (1, len(means)):
        raise UsageError(f"{option('se')} has {len(own)} values for {len(means)} means. Give one for each.")
    if (own < 0).any():
        raise DataError(f"A standard error cannot be negative. Check {option('se')}.")
    spread = pl.lit(own[0], pl.Float64) if len(own) == 1 else pl.lit(own)
    return line.apply(means).with_columns(_with_interval(line, pl.col("mean"), spread))


def carry(line: Line, mean: Any, se: Any) -> Transfer:
    parts: dict[str, Any]
    if isinstance(mean, pl.Expr):
        number = mean.pipe_with_dtype(decimal_numbers)
        own = se if isinstance(se, pl.Expr) else pl.lit(se or 0.0)
        parts = dict(zip(("se", "lower", "upper"), _with_interval(line, number, own), strict=True))
        parts |= {"utility": line.of(number), "flag": line.flag(number)}
    else:
        table = results(line, mean, se)
        parts = {
            name: shaped_like(mean, table[name], line.method, line.scale)
            for name in ("utility", "se", "lower", "upper")
        }
        parts["flag"] = table["flag"][0] if is_single(mean) else table["flag"].to_list()
    return Transfer(**vars(line), **parts)
