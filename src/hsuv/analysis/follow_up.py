"""Whether people's QALYs cover the same time, so that they can be averaged and compared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import polars as pl

from hsuv.analysis.qalys.totals import BY_DEATH
from hsuv.analysis.rows import number
from hsuv.errors import DataError, counted, option, phrase, warn
from hsuv.responses import decode

COLUMNS = ("years", "baseline_time", "ended_by")
_SAME = 0.005  # of the usual follow-up: 52 weeks, a calendar year and a leap year
_CLOSE = 0.1  # Visits a few weeks off their time. A result from these may be near enough.
_YEARS, _START = pl.col("years"), pl.col("baseline_time")


def columns(schema: Mapping[str, pl.DataType]) -> dict[str, pl.Expr]:
    """What a result of `qalys` says of follow-up, as far as these data hold it."""
    if "years" not in schema or not (schema["years"].is_numeric() or schema["years"] == pl.String):
        return {}
    found = {name: number(name, schema) for name in ("years", "baseline_time") if name in schema}
    return found | ({"died": decode.column("ended_by").cast(pl.String) == BY_DEATH} if "ended_by" in schema else {})


def require_equal(people: pl.DataFrame, groups: Sequence[str] = ()) -> None:
    """Refuse follow-up that differs for any reason but death, or warn if that is slight or unproven."""
    if "years" not in people.columns:
        return
    is_proven = "died" in people.columns
    people = people if is_proven else people.with_columns(died=False)
    doubts: dict[str, bool] = {}
    for part in people.partition_by(groups) if groups else [people]:
        doubts = _of_baseline(part) | _of_length(part) | doubts
    if not doubts:
        return
    message, is_wrong = max(doubts.items(), key=lambda doubt: doubt[1])
    if is_wrong and is_proven:
        raise DataError(message)
    warn(f"{message} For now they were pooled{'' if is_proven else ', which is right if death is the only cause'}.")


def _step() -> str:
    return phrase(python="qalys", cli="`hsuv qalys`", r="hsuv_qalys()")


def _usual(people: pl.DataFrame) -> float:
    return float(people.filter(~pl.col("died"))["years"].quantile(0.5, "higher") or 0)


def _of_length(people: pl.DataFrame) -> dict[str, bool]:
    usual = _usual(people)
    excess = pl.when("died").then((_YEARS - usual).clip(0)).otherwise((_YEARS - usual).abs())
    others = people.filter(excess > _SAME * usual)
    if not usual or others.is_empty():
        return {}
    low, high = others.select(low=_YEARS.min(), high=_YEARS.max()).row(0)
    span = f"{low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"{low:.3g} to {high:.3g}"
    message = (
        f"QALYs cover {usual:.3g} years for most people, but {span} for {counted(len(others), 'person')}, and more "
        f"time gives more QALYs. In {_step()}, give one {option('horizon')} and a rule in {option('missing_visit')}, "
        f"and a {option('window')} if visits came a little off their time."
    )
    if "baseline_time" in people.columns and not people["baseline_time"].count():
        message += f" If some have no baseline visit, also name each person's time 0 with {option('start')}."
    return {message: others.select((excess > _CLOSE * usual).any()).item()}


def _of_baseline(people: pl.DataFrame) -> dict[str, bool]:
    """Only a clock that starts near 0 is the trial's own. People enter a calendar, or an age, at any time."""
    starts = people["baseline_time"].drop_nulls().round(6) if "baseline_time" in people.columns else None
    if starts is None or not (starts.abs() <= 1).any():
        return {}
    usual, length = starts.mode().sort()[0], _usual(people) or 1
    others = starts.filter((starts - usual).abs() > _SAME * length)
    if others.is_empty():
        return {}
    message = (
        f"The baseline is at {usual:.3g} years for {counted(len(starts) - len(others), 'person')}, but at another "
        f"time for {len(others):,}. In {_step()}, give the schedule with {option('visits')}; or if people entered at "
        f"different times, name the column of those with {option('start')}."
    )
    return {message: 2 * len(others) <= len(starts) and bool(((others - usual).abs() > _CLOSE * length).any())}
