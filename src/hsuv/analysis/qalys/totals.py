"""Each person's sum, why some have none, and what the user should know."""

from __future__ import annotations

import polars as pl

from hsuv.analysis.qalys.areas import area
from hsuv.analysis.qalys.visits import DEATH, END, FIRST, ORIGIN, PERSON, RULES, TINY, Rules, T, U, Visits
from hsuv.analysis.rows import renamed
from hsuv.errors import counted, option, warn
from hsuv.responses import times

MISSING_VISIT = "missing visit"
SHORT = "follow-up ends before the horizon"
BY_DEATH = "death"
_YEARS, _WHY = pl.col("years"), pl.col("why")
_SAMPLE = 5000  # rows, in which to look for a schedule


class Totals:
    """Sums the people of each part in turn, and then asks once about all of them."""

    def __init__(self, first: Visits, rules: Rules) -> None:
        self._found, self._rules = first.holding(first.rows.clear()), rules
        self._common = _common_times(first, rules)
        self._longest, self._undecided = 0.0, 0
        # For each flag of a visit that may be missing: the first person who has it, and how many do.
        self._flagged: dict[str, tuple[object, int]] = {}

    def add(self, found: Visits, stretches: pl.LazyFrame) -> pl.DataFrame:
        people = _summed(found, stretches, self._common).collect()
        if found.has("end"):
            people = _with_slivers_filled(people, self._rules)
        people = _explained(found, people)
        if self._rules.horizon or self._rules.max_gap:
            self._longest = max(self._longest, found.rows.select((T - ORIGIN).max()).item() or 0)
        undecided = _WHY.is_in([MISSING_VISIT, SHORT]) & (pl.col("missing") | pl.col("short"))
        self._undecided += people.select(undecided.sum()).item()
        for flag in ("skips", "untimed"):
            if flag in people and len(ids := people["id"].filter(people["why"].is_null() & people[flag])):
                first, count = self._flagged.get(flag, (ids[0], 0))
                self._flagged[flag] = first, count + len(ids)
        return _result(found, people)

    def ask(self) -> None:
        found, rules = self._found, self._rules
        _ask_about_spans(found, rules, self._longest)
        _ask_for_a_rule(found, self._undecided, rules)
        flagged = {flag: found.people(*each) for flag, each in self._flagged.items()}
        _ask_for_the_schedule(found, flagged, rules, self._common)


def _ids(found: Visits) -> list[str]:
    return [key for key in found.sources if key.startswith("id") and key != "id"] or ["id"]


def _summed(found: Visits, stretches: pl.LazyFrame, common: pl.Series) -> pl.LazyFrame:
    real = ~pl.col("unseen") if found.has("unseen") else pl.lit(True)
    flags = {
        "untimed_visit": T.is_null() | ORIGIN.is_null(),
        "late": FIRST & (T > ORIGIN + TINY) if found.has("start") else None,
        "skips": pl.col("counts") & _spans_any(common) if len(common) else None,
    }
    present = {name: flag for name, flag in flags.items() if flag is not None}
    stretches = stretches.with_columns(**present, dead=pl.col("dead") & real)
    optional = [name for name in ("sliver", "placeholder", "untimed") if name in stretches.collect_schema()]
    own = dict.fromkeys(["id", *_ids(found), *found.study.groups, "origin", "end", "death"])
    return stretches.group_by(PERSON, maintain_order=True).agg(
        *(pl.col(name).first() for name in own if found.has(name)),
        pl.col("missing", "short", *present, *optional).any(),
        pl.col("bridged", "dead").sum().cast(pl.Int64),
        qalys=pl.col("area").sum(),
        years=pl.col("length").sum(),
        baseline=pl.col("u0").first(ignore_nulls=True),
        rows=(real.sum() if found.has("unseen") else pl.len()).cast(pl.Int64),
    )


def _flag(people: pl.DataFrame, name: str) -> pl.Expr:
    return pl.col(name) if name in people.columns else pl.lit(False)


def _with_slivers_filled(people: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """The person's mean utility stands for the day or so that the calendar leaves."""

    def in_full_health(years: pl.Expr) -> pl.Expr:
        return area(pl.lit(0.0), years, pl.lit(1.0), pl.lit(1.0), rules.discount)

    filled = pl.col("qalys") * in_full_health(END - ORIGIN) / in_full_health(_YEARS)
    return people.with_columns(
        qalys=pl.when("sliver").then(filled).otherwise("qalys"),
        years=pl.when("sliver").then(END - ORIGIN).otherwise(_YEARS),
    )


def _explained(found: Visits, people: pl.DataFrame) -> pl.DataFrame:
    limited = found.has("end")
    died = DEATH.is_not_null() if found.has("death") else pl.lit(False)
    if limited and found.has("death"):
        died &= DEATH <= END + TINY
    reasons = {
        "no id": pl.col("id").is_null(),
        "missing time": pl.col("untimed_visit"),
        "no visit at the start": _flag(people, "late"),
        MISSING_VISIT: pl.col("missing") | (_flag(people, "placeholder") & (not limited)),
        SHORT: pl.col("short"),
        "only one visit": (_YEARS == 0) & ~died,
    }
    return people.with_columns(
        why=pl.coalesce(pl.when(applies).then(pl.lit(text)) for text, applies in reasons.items()),
        ended_by=pl.when(died).then(pl.lit(BY_DEATH)).otherwise(pl.lit("horizon" if limited else "last visit")),
    )


def _result(found: Visits, people: pl.DataFrame) -> pl.DataFrame:
    study, ids, excluded = found.study, _ids(found), _WHY.is_not_null()
    # Dates, and a start for each person, put everyone's baseline on a clock of their own.
    is_shared = not found.clock.is_dates and "start" not in found.sources
    people = people.with_columns(baseline_time=ORIGIN if is_shared else pl.lit(None, pl.Float64))
    groups = [
        key for key, name in zip(study.groups, study.grouping, strict=True) if name not in map(found.sources.get, ids)
    ]
    names = {key: found.sources[key] for key in ids} | dict(zip(study.groups, study.grouping, strict=True))
    last = {
        "baseline_time": pl.when(~excluded).then("baseline_time"),
        "ended_by": pl.when(~excluded).then("ended_by"),
        "time_read_as": pl.lit(str(found.clock)),
    }
    result = people.select(
        *ids,
        *groups,
        pl.when(~excluded).then(pl.col("qalys", "years", "baseline", "bridged")).name.keep(),
        left_out=pl.when(excluded).then("rows").otherwise("dead"),
        left_out_why=pl.coalesce(_WHY, pl.when(pl.col("dead") > 0).then(pl.lit("after death"))),
        **{name: value for name, value in last.items() if name not in names.values()},
    )
    return renamed(result, names)


def _ask_about_spans(found: Visits, rules: Rules, longest: float) -> None:
    """`horizon` and `max_gap` are in years, whatever the unit of the data."""
    spans = {name: years for name, years in (("horizon", rules.horizon), ("max_gap", rules.max_gap)) if years}
    unit = "years" if found.clock.is_dates else found.clock.unit
    for name, years in spans.items():
        if unit != "years" and years >= max(2 * longest, 3) and times.in_years(years, unit) <= 1.05 * longest:
            warn(
                f"{option(name)} was taken as {years:g} years, and no visit is later than {longest:.3g}. "
                f"If it is in {unit}, pass {option(name, f'{years:g} {unit}')}."
            )


def _ask_for_a_rule(found: Visits, undecided: int, rules: Rules) -> None:
    if rules.missing_visit is None and undecided:
        may_be_near = found.has("end") and not (found.by_name or rules.window)
        near = f" If visits came a little off their time, allow for it, as in {option('window', '14 days')}."
        ending = "" if found.has("end") else f" To stop everyone at one time, give a {option('horizon')}."
        warn(
            f"{counted(undecided, 'person')} got null, for a missing visit, a long stretch before death, or "
            f"follow-up that ends before the horizon. Pick a rule with {option('missing_visit')}: "
            f"{', '.join(RULES)}.{near if may_be_near else ending}"
        )


def _common_times(found: Visits, rules: Rules) -> pl.Series:
    """The times at which most people have a row, if a person without one would be bridged against the rule."""
    if found.planned or rules.max_gap or rules.missing_visit == "interpolate" or found.clock.is_dates:
        return pl.Series(dtype=pl.Float64)
    sample = found.rows.head(_SAMPLE).drop_nulls("t")
    most = max(sample["person"].n_unique() / 2, 2)
    return sample.group_by(T).len().filter(pl.col("len") > most)["t"].sort()


def _spans_any(common: pl.Series) -> pl.Expr:
    """Whether a stretch passes one of these times, within follow-up."""
    start, end = (pl.lit(common).search_sorted(at.fill_null(0)) for at in (T + TINY, T + pl.col("length") - TINY))
    return (end > start) & ~pl.col("beyond") & U.is_not_null()


def _ask_for_the_schedule(found: Visits, flagged: dict[str, str], rules: Rules, common: pl.Series) -> None:
    if found.planned or rules.max_gap or rules.missing_visit == "interpolate":
        return
    if skipping := flagged.get("skips"):
        planned = [float(f"{years / times.in_years(1, found.clock.unit):.9g}") for years in common]
        warn(
            f"{skipping} has no row at a time when most people have one, and a straight line was drawn "
            f"across it. If that is a missing visit, give the schedule, as in {option('visits', planned)}."
        )
    elif untimed := flagged.get("untimed"):
        warn(
            f"{untimed} has a row with no time and no utility, which was taken as no visit. If it is a "
            f"missing one, give the schedule with {option('visits')}."
        )
