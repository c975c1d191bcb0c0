"""What scoring found, and the rules on which findings stop the job."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from hsuv.errors import DataError, counted, listed, option, phrase, quoted
from hsuv.responses import questions, reasons
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses
from hsuv.responses.keys import Key
from hsuv.responses.problems import OTHER_VALUES, SCHEMA, Problems

# In a general population about one person in ten reports a level above 3.
MANY_ROWS = 100
HEAD_ROWS = 1000
_MOST_DECLARED = 1000  # values in a batch, as profiles with a missing digit are many


class ResponseError(DataError):
    """The responses were refused. `problems` is the table that `hsuv.check` gives."""

    def __init__(self, message: str, problems: pl.DataFrame | None = None) -> None:
        super().__init__(message)
        self.problems = problems


@dataclass
class Tally:
    """The rows of one set of response columns."""

    responses: Responses
    rows: int = 0
    scored: int = 0
    invalid: int = 0
    above_3: bool = False
    head: pl.DataFrame | None = None  # the first HEAD_ROWS of its cells

    @property
    def missing(self) -> int:
        return self.rows - self.scored - self.invalid

    @property
    def looks_like_3l(self) -> bool:
        return self.responses.instrument.shorter_version is not None and self.scored >= MANY_ROWS and not self.above_3


@dataclass
class Findings:
    coding: Coding
    tallies: list[Tally]
    keys: Sequence[Key] = ()
    cells: Problems = field(default_factory=Problems)
    rows: int = 0
    # By column, how often each value that is missing by declaration occurs.
    declared: dict[str, Counter[str]] = field(default_factory=dict)

    def add(self, tally: Tally, column: str, found: pl.DataFrame) -> None:
        """Record a response column's values that are no level, once however many instruments read the same rows."""
        if self.keys or tally.responses is self._responses(column):
            is_missing = found["reason"] == reasons.MISSING
            self.cells.add(column, found.filter(~is_missing))
            self.declared.setdefault(column, Counter()).update(
                dict(found.filter(is_missing).select("value", "count").head(_MOST_DECLARED).iter_rows())
            )

    def problems(self) -> pl.DataFrame:
        """The bad cells, then the findings about whole sets of columns."""
        whole = [
            (", ".join(tally.responses.columns), None, reason, count, None)
            for tally in self.tallies
            for applies, reason, count in (
                (tally.looks_like_3l, reasons.NOTHING_ABOVE_3, tally.scored),
                (tally.rows and not tally.scored, reasons.NOTHING_SCORED, tally.rows),
            )
            if applies
        ]
        return pl.concat([self.cells.frame(), pl.DataFrame(whole, schema=SCHEMA, orient="row")])

    def judge(
        self, *, strict: bool, need_a_score: bool = True, consequence: str = "Some rows have no utility."
    ) -> list[str]:
        """Raise if the job must stop. Otherwise return the warnings."""
        cells = self.cells.frame()
        stop = self.stop(cells, need_a_score=need_a_score)
        if stop is None and strict and len(cells):
            stop = f"{option('strict', True)} refuses these data. {self.describe(cells)}"
        if stop:
            raise ResponseError(stop, self.problems())
        warnings = [f"{consequence} {self.describe(cells)}"] if len(cells) else []
        warnings += self.cautions()
        for tally in self.tallies:
            if tally.looks_like_3l:
                warnings.append(
                    f"None of the {tally.scored:,} scored rows has a level above 3 in "
                    f"{listed(tally.responses.columns)}. If these are 3L responses, use a 3L value set, or "
                    'a 5L set\'s id with "+reverse-crosswalk".'
                )
            if need_a_score and tally.rows and not tally.scored:
                warnings.append(f"No row can be scored from {listed(tally.responses.columns)}.")
        return warnings

    def cautions(self) -> list[str]:
        """Where the data speak against what the user declared."""
        sets = [tally.responses for tally in self.tallies]
        has_zero = self.coding.first_level == 0 or 0 in self.coding.missing_codes
        if has_zero and (apart := questions.about_codings(sets)):
            return [apart]
        found = [questions.about_declared(each, self.coding, self.declared) for each in sets]
        found += [questions.about_order(each.responses, self.coding, each.head) for each in self.tallies]
        return list(dict.fromkeys(filter(None, found)))

    def stop(self, cells: pl.DataFrame, *, need_a_score: bool = True) -> str | None:
        """The finding, if any, after which even the rows that look valid cannot be trusted."""
        for reason, question in questions.STOPS.items():
            if found := _commonest_column(cells, reason):
                name, count = found
                responses = self._responses(name)
                values = cells.filter(pl.col("column").is_in(responses.columns), reason=reason)["value"].to_list()
                apart = reason == reasons.ZERO and questions.about_codings([each.responses for each in self.tallies])
                return (
                    apart
                    or questions.about_scale(responses, self.coding)
                    or question(responses, self.coding, name, count, values)
                )
        if len(cells) and len(ambiguous := cells.filter(reason=reasons.AMBIGUOUS_CODE)):
            return self.describe(ambiguous)
        if need_a_score and self.rows and not any(tally.scored for tally in self.tallies):
            columns = [name for tally in self.tallies for name in tally.responses.columns]
            cause = self.describe(cells) if len(cells) else "Every row has a missing response."
            return f"No row can be scored from {listed(dict.fromkeys(columns))}. {cause}"
        return None

    def _responses(self, column: str) -> Responses:
        """The set that a column belongs to. The instrument with the fewest levels objects to all that others do."""
        readers = [each.responses for each in self.tallies if column in each.responses.columns]
        return min(readers, key=lambda each: each.instrument.size)

    def describe(self, cells: pl.DataFrame) -> str:
        """The commonest bad cells, and the options that may explain them."""
        return " ".join(commonest_cells(cells) + self.advice(_commonest_first(cells)))

    def advice(self, cells: pl.DataFrame) -> list[str]:
        advice = [text for key in self.keys if (text := key.advice(cells.filter(column=key.column)))]
        unread = cells.filter(pl.col("reason").is_in([reasons.NOT_A_LEVEL, reasons.NOT_A_PROFILE]))
        values = [
            (name, value.strip())
            for name, value in unread.select("column", "value").iter_rows()
            if value != OTHER_VALUES
        ]
        if not values:
            return advice
        return advice + questions.about_cells(
            [(self._responses(name), name, value) for name, value in values], self.coding
        )


def _commonest_first(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.sort(pl.col("value").eq_missing(OTHER_VALUES), -pl.col("count"), maintain_order=True)


def commonest_cells(cells: pl.DataFrame) -> list[str]:
    """A sentence for each of the first few rows of a problems table."""
    sentences = [
        f"Column {quoted(name)} holds {_shown(value)} in {counted(count)} "
        f"({reason}{f'; first in row {row:,}' if row else ''})."
        for name, value, reason, count, row in _commonest_first(cells).head(3).iter_rows()
    ]
    if len(cells) > 3:
        lister = phrase(python="hsuv.check()", cli="`hsuv check`", r="hsuv_check()", page="Step 2")
        sentences.append(f"{lister} lists {len(cells) - 3} more.")
    return sentences


def _shown(value: str | None) -> str:
    if value is None:
        return "nothing"
    return "other values" if value == OTHER_VALUES else quoted(value, 40)


def _commonest_column(cells: pl.DataFrame, reason: str) -> tuple[str, int] | None:
    if cells.is_empty():
        return None
    totals = cells.filter(reason=reason).group_by("column", maintain_order=True).agg(pl.col("count").sum())
    return totals.sort("count", descending=True, maintain_order=True).row(0) if len(totals) else None
