"""What scoring found, and the rules on which findings stop the job."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from hsuv.errors import DataError, counted, listed, option, phrase, quoted
from hsuv.responses import reasons
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses
from hsuv.responses.keys import Key
from hsuv.responses.problems import OTHER_VALUES, SCHEMA, Problems

# In a general population about one person in ten reports a level above 3.
MANY_ROWS = 100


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

    def add(self, tally: Tally, column: str, found: pl.DataFrame) -> None:
        """Record a response column's bad values, once however many instruments read the same rows."""
        readers = [each for each in self.tallies if column in each.responses.columns]
        # The instrument with the fewest levels objects to all that the others do.
        if self.keys or tally is min(readers, key=lambda each: each.responses.instrument.size):
            self.cells.add(column, found)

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

    def stop(self, cells: pl.DataFrame, *, need_a_score: bool = True) -> str | None:
        """The finding, if any, after which even the rows that look valid cannot be trusted."""
        if found := _commonest_column(cells, reasons.ZERO):
            name, count = found
            top = max(max(tally.responses.instrument.levels) for tally in self.tallies)
            return (
                f"Column {quoted(name)} holds 0 in {counted(count)}. If levels run 0-{top - 1}, pass "
                f"{option('first_level', 0)}; if 0 means missing, pass {self.coding.declaring([0])}."
            )
        if found := _commonest_column(cells, reasons.ONE_TOO_HIGH):
            name, count = found
            top = max(max(each.responses.instrument.levels) for each in self.tallies if name in each.responses.columns)
            return (
                f"Column {quoted(name)} holds {top} in {counted(count)}, and the levels run 0-{top - 1}. "
                f"If they are coded 1-{top}, pass {option('first_level', 1)}; "
                f"if {top} means missing, pass {self.coding.declaring([top])}."
            )
        if found := _commonest_column(cells, reasons.ABOVE_3):
            name, count = found
            codes = [code for code, level in self.coding.levels(5).items() if level > 3]
            return (
                f"Column {quoted(name)} holds level 4 or 5 in {counted(count)}, but the value set is for "
                "three levels. If these are 5L responses, use a 5L value set, or an EQ-5D-3L set's id with "
                f'"+crosswalk"; if the codes mean missing, pass {self.coding.declaring(codes)}.'
            )
        if len(cells) and len(ambiguous := cells.filter(reason=reasons.AMBIGUOUS_CODE)):
            return self.describe(ambiguous)
        if need_a_score and self.rows and not any(tally.scored for tally in self.tallies):
            columns = [name for tally in self.tallies for name in tally.responses.columns]
            cause = self.describe(cells) if len(cells) else "Every row has a missing response."
            return f"No row can be scored from {listed(dict.fromkeys(columns))}. {cause}"
        return None

    def describe(self, cells: pl.DataFrame) -> str:
        """The commonest bad cells, and the options that may explain them."""
        shown = cells.sort(pl.col("value").eq_missing(OTHER_VALUES), -pl.col("count"), maintain_order=True)
        sentences = [
            f"Column {quoted(name)} holds {_shown(value)} in {counted(count)} "
            f"({reason}{f'; first in row {row:,}' if row else ''})."
            for name, value, reason, count, row in shown.head(3).iter_rows()
        ]
        if len(cells) > 3:
            lister = phrase(python="hsuv.check()", cli="`hsuv check`", r="hsuv_check()")
            sentences.append(f"{lister} lists {len(cells) - 3} more.")
        return " ".join(sentences + self.advice(shown))

    def advice(self, cells: pl.DataFrame) -> list[str]:
        codes: dict[int | str, None] = {}
        words: list[str] = []
        widths = {len(tally.responses.instrument.levels) for tally in self.tallies}
        for value, reason in cells.select("value", "reason").iter_rows():
            if reason not in (reasons.NOT_A_LEVEL, reasons.NOT_A_PROFILE) or value == OTHER_VALUES:
                continue
            text = value.strip()
            if reason == reasons.NOT_A_PROFILE and text.isdecimal() and len(text) in widths:
                codes |= dict.fromkeys(int(digit) for digit in text if digit > "6")
            elif number := re.fullmatch(r"(-?[0-9]{1,5})(?:\.0*)?", text):
                if reason == reasons.NOT_A_LEVEL or re.fullmatch(r"-.*|[6-9]+", number[1]):
                    codes[int(number[1])] = None
            elif reason == reasons.NOT_A_LEVEL and re.search(r"[^\W\d]", text):
                words.append(text)
        advice = [text for key in self.keys if (text := key.advice(cells.filter(column=key.column)))]
        if likely := list(codes)[:4]:
            verb = "means" if len(likely) == 1 else "mean"
            advice.append(f"If {', '.join(map(str, likely))} {verb} missing, pass {self.coding.declaring(likely)}.")
        if words:
            advice.append(
                f"If words stand for levels, give each its level with {option('labels', {words[0]: '...'})}; "
                f"if one means missing, add it to {option('missing')}."
            )
        return advice


def _shown(value: str | None) -> str:
    if value is None:
        return "nothing"
    return "other values" if value == OTHER_VALUES else quoted(value, 40)


def _commonest_column(cells: pl.DataFrame, reason: str) -> tuple[str, int] | None:
    if cells.is_empty():
        return None
    totals = cells.filter(reason=reason).group_by("column", maintain_order=True).agg(pl.col("count").sum())
    return totals.sort("count", descending=True, maintain_order=True).row(0) if len(totals) else None
