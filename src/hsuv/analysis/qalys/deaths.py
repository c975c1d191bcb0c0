"""What is a time of death, and what is only a flag, a code or a placeholder."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from hsuv.analysis.qalys.visits import DEATH, FIRST, TINY, T, U, Visits
from hsuv.analysis.rows import Study
from hsuv.errors import DataError, option, quoted, warn
from hsuv.responses import codes, decode, times
from hsuv.responses.coding import OTHER_COLUMNS, Coding

DEAD = ((T > DEATH + TINY) | ((T > DEATH - TINY) & U.is_null())).fill_null(False)
_SMALLEST_SURE_CODE = 77
_LONG_AFTER = 5  # times the last visit
_PLACEHOLDERS_FROM = 2099 - 1970 - 0.01  # in years, as dates are held
_NOT_A_FLAG = "takes each person's time of death, on the same clock as the visits, and blank for the living"


def with_own_codes(study: Study, name: str) -> Study:
    """The codes for all columns apply to deaths too, but a small one may be a month or a week like any other."""
    coding = study.coding
    if name in coding.by_column or not coding.codes:
        return study
    rows = study.scan([name])
    small = [code for code in coding.missing_codes if 0 < code < _SMALLEST_SURE_CODE]
    is_held = (codes.is_code(decode.column(name), rows.collect_schema()[name], Coding.of(code)).any() for code in small)
    if held := [code for code, test in zip(small, is_held, strict=True) if rows.select(test).collect().item()]:
        warn(
            f"In column {quoted(name)}, {', '.join(map(str, held))} was taken to mean no death. If it is a real time, "
            f"give that column its own codes: {coding.declaring([c for c in coding.codes if c not in held], name)}."
        )
    own = {column: each.codes for column, each in coding.by_column.items()}
    return replace(study, missing={OTHER_COLUMNS: coding.codes, **own, name: coding.codes})


def column(cells: pl.Series, date_format: str | None, coding: Coding, unit: str | None) -> times.Column:
    refusal = f"Column {quoted(cells.name)} says whether a person died, and not when. {option('death')} {_NOT_A_FLAG}."
    try:
        found = times.column(cells, date_format, coding, unit)
    except times.UnreadableTimeError as error:
        raise DataError(f"{error} {option('death')} {_NOT_A_FLAG}.") from None
    values = found.values
    if found.kind == "numbers" and not values.has_nulls() and values.is_in([0.0, 1.0]).all() and (values == 0).any():
        raise DataError(refusal)
    return found


def checked(found: Visits) -> Visits:
    """Adds `placeholder`: the cell held no time at which the person can have died, and `death` is now null."""
    if not found.has("death"):
        return found
    rows = found.rows.with_columns(entry=pl.when(FIRST).then(T).forward_fill()).filter(pl.col("id").is_not_null())
    alive_later = rows.filter(DEAD & (U != 0))
    if len(too_early := alive_later.filter(pl.col("entry") + TINY >= DEATH)):
        found.refuse(
            too_early,
            f"{_written(too_early)[0]} in {found.name('death')}, a death by the first visit, and utilities after it. "
            f"If that means no death, pass {_declaring(found, too_early)}. {option('death')} {_NOT_A_FLAG}",
        )
    if len(alive_later):
        warn(
            f"{found.who(alive_later)} has a utility after the time in {found.name('death')}. One of the two is "
            "wrong: the death was believed, and those visits were left out. Correct the rows."
        )
    _ask_about_codes(found, rows.filter(FIRST))
    placeholder = DEATH - pl.when(FIRST).then(T).forward_fill() > times.LONGEST_LIFE
    placeholder = (placeholder | (DEATH >= _PLACEHOLDERS_FROM) if found.clock.is_dates else placeholder).fill_null(
        False
    )
    rows = found.rows.with_columns(placeholder=placeholder)
    if len(unreal := rows.filter("placeholder")):
        warn(
            f"{found.who(unreal)} has {_written(unreal)[0]} in {found.name('death')}, which is no time of death. With "
            f"no horizon such a person gets null. If it means no death, pass {_declaring(found, unreal)}."
        )
    return found.holding(rows.with_columns(death=pl.when(~pl.col("placeholder")).then(DEATH)))


def _written(rows: pl.DataFrame) -> list[str]:
    """The commonest of these rows' cells, as the user would declare them."""
    cells = rows.select(pl.col("death_cell").dt.date() if rows.schema["death_cell"] == pl.Datetime else "death_cell")
    texts = cells.select(times.as_text("death_cell", cells.dtypes[0]).alias("text"))
    return texts.group_by("text").len().sort("len", "text", descending=[True, False])["text"].head(3).to_list()


def _declaring(found: Visits, rows: pl.DataFrame) -> str:
    declared = [int(text) if text.removeprefix("-").isdecimal() else text for text in _written(rows)]
    return found.study.coding.declaring(declared, found.sources["death"])


def _ask_about_codes(found: Visits, people: pl.DataFrame) -> None:
    """Numbers that can be times of death, but look more like a flag or a code."""
    name = found.sources["death"]
    if found.clock.is_dates or name in found.study.coding.by_column or people.schema["death_cell"].is_temporal():
        return
    died = people.filter(DEATH - T <= times.LONGEST_LIFE)
    written = died.select(pl.col("death_cell").cast(pl.String).cast(pl.Float64, strict=False)).to_series()
    if len(written) > 1 and (
        written.is_in([1.0]).all() or (len(died) == len(people) and written.is_in([1.0, 2.0]).all())
    ):
        warn(
            f"Column {quoted(name)} holds only {' and '.join(sorted(_written(died)))}, as a flag would, and this was "
            f"taken as the time of death. {option('death')} {_NOT_A_FLAG}."
        )
    last_seen, longest = found.rows.select(last=T.max(), longest=T.max() - T.min()).row(0)
    if last_seen is None:
        return
    span = longest or 1  # years, where there are only baseline visits
    if len(coded := died.filter(written.is_in(codes.USUAL) & (written.abs() > 9) & (died["death"] > last_seen))):
        warn(
            f"Column {quoted(name)} holds {_written(coded)[0]}, after every visit, and this was taken as a time of "
            f"death. If it means no death, pass {_declaring(found, coded)}."
        )
    elif len(died) > 1 and not times.unit_named(name) and died.select((_LONG_AFTER * span < DEATH - T).all()).item():
        warn(
            f"Every time in {quoted(name)} lies long after all the visits. They were read as {found.clock.unit}, as "
            "the visits were. If they are in another unit, convert them, or put the unit in the column's name."
        )
