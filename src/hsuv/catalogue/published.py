"""The printed figures that a value set was compared with, and the grade of evidence that they give it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from hsuv.catalogue.terms import term
from hsuv.errors import ValueSetError, listed, quoted
from hsuv.instruments import Instrument

# Each has a `source`, its `kind`, the `figures` that the set matches, and those from which it `differs`.
Published = Sequence[Mapping[str, Any]]

OWN, OTHER, IMPLEMENTATIONS, ONE = "own paper", "another paper", "implementations", "one source"
KINDS = dict.fromkeys(("paper", "abstract", "authors_table"), OWN) | {"review": OTHER}
KINDS |= dict.fromkeys(("package_copy", "dsu_table", "other_code"), IMPLEMENTATIONS)
IN_WORDS = {
    OWN: "It matches at least one figure that its own authors printed.",
    OTHER: "It matches at least one figure in another paper. None of its own authors' was compared.",
    IMPLEMENTATIONS: "It agrees with other public implementations. No printed figure confirms it.",
    ONE: "It rests on one source.",
}
# Rounded coefficients can put a figure this far from one that was printed from unrounded ones.
_NEAR_A_VALUE = 0.002
_NEAR = {"count_below_zero": 2, "share_below_zero": 0.15}
_SUMMARIES: dict[str, Callable[[pl.Series], Any]] = {
    "min": pl.Series.min,
    "max": pl.Series.max,
    "mean": pl.Series.mean,
    "median": pl.Series.median,
    "max_impaired": lambda values: values.slice(1).max(),
    "count_below_zero": lambda values: (values < 0).sum(),
    "share_below_zero": lambda values: 100 * (values < 0).sum() / len(values),
}
_DECREMENT, _GAP = "decrement_", "largest_gap_at_"
SCHEMA = pl.Schema(
    {"quantity": pl.String, "published": pl.Float64, "hsuv": pl.Float64}
    | dict.fromkeys(("agrees", "kind", "source"), pl.String)
)


def entries(published: Published) -> Iterator[tuple[Mapping[str, Any], str, str, bool]]:
    """Each figure's source, its quantity, its text as printed, and whether the set is to match it."""
    for entry in published:
        for section in ("figures", "differs"):
            yield from ((entry, name, text, section == "figures") for name, text in entry.get(section, {}).items())


def state_of(quantity: str) -> str | None:
    return state if (state := quantity.removeprefix(_GAP)).isdigit() else None


def check(published: Published, instrument: Instrument) -> None:
    for entry in published:
        if entry.get("kind") not in KINDS or not entry.get("source"):
            raise ValueSetError(f'each [[published]] needs a "source", and a "kind" from {listed(KINDS)}.')
    for _, quantity, text, _ in entries(published):
        state = state_of(quantity)
        is_known = quantity in _SUMMARIES or quantity.startswith(_DECREMENT)
        if not (is_known if state is None else instrument.position(state) is not None):
            raise ValueSetError(
                f"[[published]] has {quoted(quantity)}. Use a state, {_DECREMENT} and a term, or one of "
                f"{listed(_SUMMARIES)}."
            )
        if not (isinstance(text, str) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text)):
            raise ValueSetError(f'[[published]] must give {quoted(quantity)} as it was printed, in quotes: "0.950".')


def grade(published: Published, *, has_peers: bool) -> str:
    found = {KINDS[entry["kind"]] for entry in published if entry.get("figures")}
    return next(each for each in IN_WORDS if each in found or each == ONE or (each == IMPLEMENTATIONS and has_peers))


def _decrement(name: str, instrument: Instrument, coefficients: Mapping[str, float]) -> float:
    """That of a level is all that its own dimension's terms take away."""
    if (dimension := name[:-1]) not in instrument.dimensions:
        return -coefficients.get(name, 0.0)
    own = [each for each in coefficients if re.fullmatch(f"{dimension}(_[a-z0-9_]+|[0-9])", each)]
    levels = pl.DataFrame({dimension: [instrument.first_level, int(name[-1])]})
    return -float(sum(coefficients[each] * levels.select(term(each, instrument).diff().last()).item() for each in own))


def agreement(quantity: str, text: str, value: float) -> str:
    gap, last_place = abs(value - float(text)) - 1e-9, 10.0 ** -len(text.partition(".")[2])
    return "yes" if gap <= last_place / 2 else "nearly" if gap <= _NEAR.get(quantity, _NEAR_A_VALUE) else "no"


def compared(
    published: Published, instrument: Instrument, coefficients: Mapping[str, float], utilities: pl.Series
) -> pl.DataFrame:
    rows = []
    for entry, quantity, text, _ in entries(published):
        if (state := state_of(quantity)) is not None:
            value = utilities[instrument.position(state) or 0]
        elif quantity in _SUMMARIES:
            value = _SUMMARIES[quantity](utilities)
        else:
            value = _decrement(quantity.removeprefix(_DECREMENT), instrument, coefficients)
        rows.append((quantity, float(text), value, agreement(quantity, text, value), entry["kind"], entry["source"]))
    return pl.DataFrame(rows, SCHEMA, orient="row")
