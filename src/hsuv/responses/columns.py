"""Sets of response columns: those that the user names, and those that their own names show."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from hsuv.errors import ColumnError, UsageError, listed, option, quoted, spelled, warn
from hsuv.instruments import Instrument, families
from hsuv.responses.coding import Coding
from hsuv.responses.evidence import Evidence
from hsuv.responses.names import PROFILE, Mention, dimension_named, fold, mentions

Columns = str | Sequence[str] | Mapping[str, str]
_Group = dict[str, list[tuple[str, Mention]]]


VISIT_WORDS = re.compile(
    r"(?:\d|pre|post|op|before|after|bl|fu|baseline|followup|wave|visit|(?:week|month|year)s?|[tvwmy])*"
)


class Selection(list[str]):
    """Columns picked by a pattern, as R's tidyselect picks them. They are in the order of the data, which need
    not be that of the dimensions, so their names decide where they can."""


@dataclass(frozen=True)
class Responses:
    """One administration of an instrument: a column per dimension, or one column of profiles."""

    instrument: Instrument
    columns: tuple[str, ...]
    prefix: str = ""
    suffix: str = ""
    evidence: Evidence = field(default_factory=lambda: Evidence(()), compare=False, repr=False)

    def coded(self, coding: Coding) -> Coding:
        """The coding as it applies to these columns."""
        return coding.on(self.instrument, self.columns)

    @property
    def is_profile(self) -> bool:
        return len(self.columns) == 1

    @property
    def visit(self) -> str:
        """What the columns' names hold beside the dimension."""
        return " ".join(part for part in (self.prefix.strip(" _.-:("), self.suffix.strip(" _.-:()")) if part)

    @property
    def name(self) -> str:
        return self.visit or ", ".join(self.columns)

    def label(self, name: str) -> str:
        """`name` in the place of the dimension: `T1_Mobility` gives `T1_utility`."""
        before = "_" if self.prefix[-1:].isalnum() else ""
        after = "_" if self.suffix[:1].isalnum() else ""
        return f"{self.prefix}{before}{name}{after}{self.suffix}".strip()

    def __str__(self) -> str:
        names = (PROFILE,) if self.is_profile else self.instrument.dimensions
        return ", ".join(f"{name}={quoted(column)}" for name, column in zip(names, self.columns, strict=True))


def declared(columns: Columns, instrument: Instrument, argument: str = "columns") -> Responses:
    """The columns that the user named, in the order of the dimensions."""
    dimensions = instrument.dimensions
    if isinstance(columns, Selection) and len(named_sets := complete_sets(columns, instrument)) == 1:
        return named_sets[0]
    if isinstance(columns, Mapping):
        named = {dimension_named(str(key), instrument): name for key, name in columns.items()}
        if set(named) != set(dimensions) or len(columns) != len(dimensions):
            raise UsageError(f"{option(argument)} needs the keys {listed(dimensions)}, not {listed(columns)}.")
        names = tuple(named[dimension] for dimension in dimensions)
    elif isinstance(columns, Iterable) and not isinstance(columns, str | set | frozenset):
        names = tuple(columns)
    else:
        names = (columns,)
    if not all(isinstance(name, str) for name in names):
        raise UsageError(f"{option(argument)} takes the names of columns, in order, not {spelled(columns)}.")
    if len(names) not in (1, len(dimensions)):
        raise UsageError(
            f"{option(argument)} names {len(names)} columns. {instrument.name} needs one column of "
            f"profiles, or {len(dimensions)} of levels in the order {', '.join(dimensions)}."
        )
    if len(set(names)) < len(names):
        raise UsageError(f"{option(argument)} names a column twice: {listed(names)}.")
    by_name = complete_sets(names, instrument) if not isinstance(columns, Mapping) else []
    if len(by_name) == 1 and by_name[0].columns != names:
        warn(
            f"{option(argument)} is in the order {', '.join(dimensions)}, so {Responses(instrument, names)}, though "
            f"the names say otherwise. If they are right, pass {option(argument, list(by_name[0].columns))}."
        )
    return Responses(instrument, names)


def complete_sets(available: Sequence[str], instrument: Instrument) -> list[Responses]:
    """The sets of names that cover every dimension."""
    size = len(instrument.dimensions)
    return [_responses(group, instrument) for group in groups(available, instrument) if len(group) == size]


def response_columns(available: Sequence[str]) -> set[str]:
    """The columns that look like responses to any instrument. File readers find the header by them."""
    found: set[str] = set()
    for instrument in families():
        for group in groups(available, instrument):
            if len(group) == len(instrument.dimensions):
                found.update(column for entries in group.values() for column, _ in entries)
    return found or {column for column in available if dimension_named(column, None)}


def groups(available: Sequence[str], instrument: Instrument) -> list[_Group]:
    """Columns that name a dimension, grouped by what else their names hold."""
    plain: dict[tuple[str, str], _Group] = defaultdict(lambda: defaultdict(list))
    unnumbered: dict[tuple[str, str], _Group] = defaultdict(lambda: defaultdict(list))
    for column in available:
        for mention in mentions(column, instrument):
            plain[fold(mention.prefix), fold(mention.suffix)][mention.dimension].append((column, mention))
            # The question's own number, as in eq5d_2_selfcare, is no part of the visit's name.
            number = instrument.dimensions.index(mention.dimension) + 1
            prefix, count = re.subn(rf"(?<!\d)0?{number}[\W_]*$", "", mention.prefix)
            if count:
                entry = (column, Mention(mention.dimension, prefix, mention.suffix))
                unnumbered[fold(prefix), fold(mention.suffix)][mention.dimension].append(entry)
    size = len(instrument.dimensions)
    found = list(plain.values())
    used = {column for group in found if len(group) == size for column in first_columns(group)}
    return found + [
        group for group in unnumbered.values() if len(group) == size and used.isdisjoint(first_columns(group))
    ]


def first_columns(group: _Group) -> list[str]:
    return [entries[0][0] for entries in group.values()]


def _responses(group: _Group, instrument: Instrument) -> Responses:
    own = fold(instrument.short_name)
    columns = [
        max((column for column, _ in group[name]), key=lambda column: own in fold(column))
        for name in instrument.dimensions
    ]
    for dimension, entries in group.items():
        if len(candidates := dict.fromkeys(column for column, _ in entries)) > 1:
            raise ColumnError(
                f"More than one column could be the dimension {dimension}: {listed(candidates)}. "
                f"Say which, for example with {option('columns', columns)}."
            )
    mention = group[instrument.dimensions[0]][0][1]
    return Responses(instrument, tuple(columns), mention.prefix, mention.suffix)


def profiles(available: Sequence[str], instrument: Instrument) -> list[Responses]:
    found: dict[str, list[Responses]] = defaultdict(list)
    others = {fold(each.family) for each in families()} - {fold(instrument.family)}
    for column in available:
        if any(family in fold(column) for family in others):
            continue
        for mention in mentions(column, None)[:1]:
            word = fold(column).removeprefix(fold(mention.prefix)).removesuffix(fold(mention.suffix))
            found[word].append(Responses(instrument, (column,), mention.prefix, mention.suffix))
    if len(found) > 1:
        names = [responses.columns[0] for group in found.values() for responses in group]
        raise ColumnError(
            f"More than one column could hold the profiles: {listed(names)}. "
            f"Say which, for example with {option('columns', names[0])}."
        )
    return next(iter(found.values()), None) or [
        Responses(instrument, (column,))
        for column in available
        if fold(column) in (fold(instrument.family), fold(instrument.id))
    ]


def incomplete(group: _Group, instrument: Instrument) -> str:
    absent = [dimension for dimension in instrument.dimensions if dimension not in group]
    return f"the columns {listed(first_columns(group))} have no partner for {', '.join(absent)}."


def nearest_group(available: Sequence[str], instrument: Instrument) -> _Group:
    return max(groups(available, instrument), key=len, default={})
