"""A study's responses, checked and turned into arrays."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hsuv import errors, frames
from hsuv.analysis.rows import located, number
from hsuv.errors import (
    DataError,
    UsageError,
    counted,
    default_column,
    listed,
    option,
    phrase,
    quoted,
    require_columns,
    warn,
)
from hsuv.files.reader import read
from hsuv.frames import as_text
from hsuv.instruments import Instrument
from hsuv.instruments import instrument as instrument_named
from hsuv.responses import decode
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses

Array = NDArray[Any]
Names = Mapping[str, str] | None
_COLUMNS = ("respondent", "state", "value", "flagged", "state_a", "state_b", "choice", "vas", "sg")
_YES, _NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")
UNCONSCIOUS = "unconscious"
_FEW_SEVERE = 0.05  # Most states in a study of five levels have a 4 or a 5.
_TOO_FEW = "A fit needs two or more respondents, with weights above 0."

_progress: ContextVar[Callable[[float, int], None] | None] = ContextVar("progress", default=None)


@contextmanager
def watching(progress: Callable[[float, int], None] | None) -> Iterator[None]:
    """Tell `progress` the share done and the steps so far. None keeps inner steps quiet."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def advance(done: int, total: int) -> None:
    if progress := _progress.get():
        progress(done / total, done)


def whole(name: str, value: object, least: int = 0) -> int:
    return errors.whole(name, int(value) if isinstance(value, np.integer) else value, least)


def loaded(source: Any) -> Any:
    source = read(source) if isinstance(source, str | os.PathLike) else source
    return None if source is None else frames.of(source)


def truths(cells: pl.Series) -> pl.Series:
    known = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
    return (
        as_text(cells.alias("x"))
        .str.strip_chars()
        .str.to_lowercase()
        .replace_strict(known, default=None, return_dtype=pl.Boolean)
    )


@dataclass
class Table:
    """A user's table, with its columns under their default names."""

    what: str
    rows: pl.DataFrame
    # Once some rows are left out: where the others stand in the user's table, from 1.
    places: pl.Series | None = None

    @classmethod
    def of(cls, source: Any, what: str, wanted: Sequence[str], names: Names, more: Sequence[str] = ()) -> Table:
        if names is not None and (not isinstance(names, Mapping) or not set(names) <= set(_COLUMNS)):
            raise UsageError(f"{option('columns')} gives your own name for any of {listed(_COLUMNS, 20)}.")
        data = loaded(source)
        available = frames.of(data).names
        actual = {name: default_column((names or {}).get(name, name), name, available) for name in wanted}
        actual |= {f"own {name}": name for name in more}
        require_columns(actual.values(), available)
        found = frames.collect(data, list(actual.values()))
        for name, labels in frames.of(data).labels([actual["choice"]] if "choice" in actual else []).items():
            found = found.with_columns(labels.honoured(found[name], Coding(text_labels={"a": 1, "b": 2})))
        if found.is_empty():
            raise DataError(f"The {what} have no rows.")
        return cls(what, pl.DataFrame({name: found[column] for name, column in actual.items()}))

    def refuse(self, wrong: pl.Expr | pl.Series, column: str, fault: str) -> None:
        numbered = self.rows.with_row_index("row", 1)
        bad = (numbered if self.places is None else numbered.with_columns(row=self.places)).filter(wrong)
        if len(bad):
            rows = ", ".join(map(str, bad["row"].head(5))) + (", ..." if len(bad) > 5 else "")
            cell = "nothing" if bad[column][0] is None else quoted(bad[column][0])
            raise DataError(
                f"In the {self.what}, {column.removeprefix('own ')} {fault} in {counted(len(bad))} ({rows}); "
                f"the first holds {cell}. Correct or drop them."
            )

    def keeping(self, kept: pl.Series) -> Table:
        places = pl.int_range(1, len(self.rows) + 1, eager=True) if self.places is None else self.places
        return Table(self.what, self.rows.filter(kept), places.filter(kept))

    def with_weight(self, column: str) -> Table:
        """Without the rows of weight 0, which are no one's."""
        return self.keeping(self.rows.select(number(column, self.rows.schema).ne_missing(0)).to_series())

    def ids(self) -> pl.Series:
        return self.rows.select(decode.trimmed(pl.col("respondent").cast(pl.String)).str.strip_suffix(".0")).to_series()

    def is_unconscious(self) -> pl.Series:
        """Some studies value that too, though it is no state of the instrument."""
        return (as_text(self.rows["state"]).str.strip_chars().str.to_lowercase() == UNCONSCIOUS).fill_null(False)

    def respondents(self) -> pl.Series:
        ids = self.ids()
        self.refuse(ids.fill_null("") == "", "respondent", "is missing")
        return ids

    def positions(self, column: str, instrument: Instrument, *, unless: pl.Series | None = None) -> Array:
        found = self.rows.select(located(Responses(instrument, (column,)), self.rows.schema, Coding())).to_series()
        wrong = found >= instrument.size
        self.refuse(wrong if unless is None else wrong & ~unless, column, f"is no state of {instrument.name}")
        return found.to_numpy().astype(np.intp)

    def numbers(self, column: str, low: float = -np.inf, high: float = np.inf, *, required: bool = True) -> Array:
        values = self.rows.select(number(column, self.rows.schema)).to_series()
        inside = values.is_finite() & values.is_between(low - 1e-9, high + 1e-9)
        wrong = ~inside.fill_null(False)
        if not required:
            wrong &= ~self.rows.select(decode.is_blank(pl.col(column).cast(pl.String))).to_series()
        scale = "" if np.isinf(low) else f" from {low:g}" + ("" if np.isinf(high) else f" to {high:g}")
        self.refuse(wrong, column, f"is no number{scale}")
        return values.to_numpy()


_NO_ROWS = partial(np.empty, 0, np.intp)


@dataclass(frozen=True)
class Study:
    """States are rows of the lookup table, and respondents are numbered from 0."""

    instrument: Instrument
    ids: pl.Series
    weights: Array
    # Time trade-off: who valued which state at what.
    who: Array = field(default_factory=_NO_ROWS)
    state: Array = field(default_factory=_NO_ROWS)
    value: Array = field(default_factory=_NO_ROWS)
    # Choices: who preferred which state to which.
    chooser: Array = field(default_factory=_NO_ROWS)
    preferred: Array = field(default_factory=_NO_ROWS)
    rejected: Array = field(default_factory=_NO_ROWS)
    # Further columns of the time trade-off data, a row per respondent.
    traits: pl.DataFrame = field(default_factory=pl.DataFrame)
    chose_a: Array = field(default_factory=_NO_ROWS)
    # The mean value of being unconscious, if that was asked.
    unconscious: float | None = None

    @property
    def size(self) -> int:
        return len(self.ids)

    def keeping(self, values: Array, choices: Array | None = None) -> Study:
        kept = replace(self, who=self.who[values], state=self.state[values], value=self.value[values])
        if choices is None:
            return kept
        return replace(
            kept, **{name: getattr(self, name)[choices] for name in ("chooser", "preferred", "rejected", "chose_a")}
        )

    def observed(self) -> pl.DataFrame:
        """The mean value of each state, by its `position`."""
        rows = pl.DataFrame({"position": self.state, "value": self.value, "w": self.weights[self.who]})
        mean = (pl.col("value") * pl.col("w")).sum() / pl.col("w").sum()
        table = rows.group_by("position").agg(n=pl.len().cast(pl.Int64), observed=mean).sort("position")
        return table.insert_column(0, self.instrument.states["state"].gather(table["position"]))


def _per_respondent(table: Table, ids: pl.Series, columns: Sequence[str]) -> pl.DataFrame:
    for column in columns:
        table.refuse(pl.col(column).is_null(), column, "is missing")
        table.refuse(
            pl.col(column) != pl.col(column).first().over(ids), column, "differs from the respondent's first row"
        )
    return table.rows.select(*columns, id=ids).unique("id", keep="first")


def _warn_of_flags(ctto: Any, columns: Names) -> None:
    """Naming the column of flags does not drop the values that it flags."""
    column = (columns or {}).get("flagged")
    if column in frames.of(ctto).names and (count := truths(frames.collect(ctto, [column])[column]).sum()):
        advice = phrase(
            python='exclude(ctto, "flagged", columns=...)',
            cli="--exclude flagged",
            r='hsuv_exclude(ctto, "flagged", columns = ...)',
        )
        warn(f"The {counted(int(count), 'value')} that {quoted(column)} flags are fitted too. To drop them: {advice}.")


def _with_choosers(valuers: pl.DataFrame, choosers: pl.DataFrame, weights: str) -> pl.DataFrame:
    """Everyone, a row each. A person in both tables has the weight of the time trade-off data."""
    both, weight = valuers.join(choosers, on="id"), f"own {weights}"
    if differing := int((~np.isclose(both[weight], both[f"{weight}_right"])).sum()):
        warn(
            f"{quoted(weights)} differs between the choice data and the time trade-off data for "
            f"{counted(differing, 'respondent')}. A person has one weight, so that of the time trade-off data was used."
        )
    return pl.concat([valuers, choosers], how="diagonal").unique("id", keep="first")


def _values(values: Table, check_scale: bool) -> Array:
    found = values.numbers("value")
    try:
        return values.numbers("value", -1, 1) if check_scale else found
    except DataError as error:
        raise DataError(f"{error} If they are simulated, pass {option('check_scale', False)} instead.") from None


def instrument_of(given: Instrument | str | None, ctto: Any, dce: Any = None, columns: Names = None) -> Instrument:
    """The one named; or else EQ-5D-5L if any state has a level 4 or 5, and EQ-5D-3L if none has."""
    if given is not None:
        return given if isinstance(given, Instrument) else instrument_named(given)
    tables = [Table.of(ctto, "time trade-off data", ["state"], columns)]
    tables += [] if dce is None else [Table.of(dce, "choice data", ["state_a"], columns)]
    marks = [as_text(table.rows.to_series()).str.contains("[45]").fill_null(False) for table in tables]
    if not any(each.any() for each in marks):
        return instrument_named("eq5d-3l")
    if (valued := marks[0]).sum() < _FEW_SEVERE * len(valued):
        first = f" (the first is row {valued.arg_true()[0] + 1})" if valued.any() else ""
        raise DataError(
            f"The data have levels 4 or 5, but in the time trade-off data only {counted(int(valued.sum()))}{first}. "
            f"If the study is of EQ-5D-3L, correct those states. If not, pass {option('instrument', 'eq5d-5l')}."
        )
    return instrument_named("eq5d-5l")


def _unconscious(rows: Table, weights: str | None, check_scale: bool) -> float | None:
    if rows.rows.is_empty():
        return None
    given = rows.numbers(f"own {weights}", 0) if weights else None
    return float(np.average(_values(rows, check_scale), weights=given))


def study(
    ctto: Any,
    dce: Any,
    instrument: Instrument | str | None,
    *,
    columns: Names = None,
    weights: str | None = None,
    traits: Sequence[str] = (),
    check_scale: bool = True,
) -> Study:
    if ctto is None:
        raise UsageError("Time trade-off data are needed: without them the scale has no anchor at dead = 0.")
    ctto, dce = loaded(ctto), loaded(dce)
    instrument = instrument_of(instrument, ctto, dce, columns)
    if instrument.highest_is_best or instrument.first_level != 1 or not instrument.is_listed:
        raise UsageError(f"These models are for instruments such as the EQ-5D, and {instrument.name} is none.")
    extras = list(dict.fromkeys([*traits, *([weights] if weights else [])]))
    every = Table.of(ctto, "time trade-off data", ("respondent", "state", "value"), columns, extras)
    _warn_of_flags(ctto, columns)
    values = every.with_weight(f"own {weights}") if weights else every
    unconscious = _unconscious(values.keeping(values.is_unconscious()), weights, check_scale)
    values = values if unconscious is None else values.keeping(~values.is_unconscious())
    if values.rows.is_empty():
        raise DataError(_TOO_FEW)
    valuers = values.respondents()
    arrays = {
        "state": values.positions("state", instrument),
        "value": _values(values, check_scale),
    }
    if weights:
        values.rows = values.rows.with_columns(pl.Series(f"own {weights}", values.numbers(f"own {weights}", 0)))
    people = _per_respondent(values, valuers, [f"own {name}" for name in extras])
    choosers = valuers.clear()
    if dce is not None:
        own = [weights] if weights and weights in frames.of(dce).names else []
        choices = Table.of(dce, "choice data", ("respondent", "state_a", "state_b", "choice"), columns, own)
        if own:
            choices = choices.with_weight(f"own {weights}")
        elif weights:
            weightless = every.ids().filter(~every.ids().is_in(valuers.implode()))
            choices = choices.keeping(~choices.ids().is_in(weightless.implode()).fill_null(False))
        if choices.rows.is_empty():
            raise DataError("The choice data have no rows with a weight above 0.")
        choosers, a, b = (
            choices.respondents(),
            *(choices.positions(name, instrument) for name in ("state_a", "state_b")),
        )
        said = choices.rows["choice"].cast(pl.String).str.strip_chars().str.to_uppercase().str.strip_suffix(".0")
        is_a, is_b = (
            ((said == letter) | (said == instrument.states["state"].gather(states).cast(pl.String))).fill_null(False)
            for letter, states in (("A", a), ("B", b))
        )
        choices.refuse(~(is_a | is_b), "choice", "is not A, B or the preferred state itself")
        choices.refuse(pl.Series(a == b), "state_b", "is the same as state_a")
        arrays |= {"preferred": np.where(is_a, a, b), "rejected": np.where(is_a, b, a), "chose_a": is_a.to_numpy()}
        if own:
            choices.rows = choices.rows.with_columns(pl.Series(f"own {weights}", choices.numbers(f"own {weights}", 0)))
            people = _with_choosers(people, _per_respondent(choices, choosers, [f"own {weights}"]), own[0])
        elif weights:
            choices.refuse(
                ~choosers.is_in(valuers.implode()), "respondent", f"has no {weights} in the time trade-off data"
            )
    ids = pl.concat([valuers, choosers]).unique().sort()
    people = ids.to_frame("id").join(people, on="id", how="left", maintain_order="left")
    weight = people[f"own {weights}"].to_numpy() if weights else np.ones(len(ids))
    if len(ids) < 2:
        raise DataError(_TOO_FEW)
    return Study(
        instrument,
        ids,
        weight / weight.mean(),
        who=ids.search_sorted(valuers).to_numpy().astype(np.intp),
        chooser=ids.search_sorted(choosers).to_numpy().astype(np.intp),
        traits=people.drop("id"),
        unconscious=unconscious,
        **arrays,
    )
