"""What is wrong with a mapping's inputs, and which of that stops the job."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from hsuv.catalogue.mappings.model import T_SCORES, Input
from hsuv.engines.inputs import ABOVE_1, BELOW, Job, MappingPlan, Reading
from hsuv.errors import counted, listed, option, phrase, quoted
from hsuv.responses import codes, decode, reasons
from hsuv.responses.findings import ResponseError, commonest_cells
from hsuv.responses.problems import SCHEMA, Problems

OUT_OF_RANGE, NOT_A_NUMBER = "out of range", "not a number"
_MANY = 20  # answers, from which a share of them is evidence
_SHIFTED, _UNUSUAL = 0.1, 0.05  # shares
_REVERSED, _SURE = -0.3, -3.5  # a correlation, and the same in standard errors
_LOWEST_MEAN_T_SCORE = 22


def is_allowed(number: pl.Expr, given: Input) -> pl.Expr:
    inside = number.is_in([*map(float, given.levels)]) if given.levels else number.is_between(given.low, given.high)
    return inside.fill_null(False)


def is_ordinary(number: pl.Expr, given: Input) -> pl.Expr:
    """The cells that need no closer look."""
    return is_allowed(number, given) & number.is_between(*given.usual) if given.usual else is_allowed(number, given)


@dataclass
class Column:
    """Counts of a column's `cells` that are not null, and of those among them that tell something."""

    reading: Reading
    # The same input in the unit that the mapping could also take.
    other_unit: Input | None
    counts: Counter[str] = field(default_factory=Counter)
    suspect_codes: set[int | str] = field(default_factory=set)

    @property
    def answers(self) -> int:
        return self.counts["cells"] - self.counts["missing"]

    def take(self, found: pl.DataFrame) -> pl.DataFrame:
        """From the `value`, `count` and `first_row` of cells that are not ordinary, those that are problems."""
        reading, given, text = self.reading, self.reading.input, pl.col("value")
        found = found.with_columns(
            number=reading.meant(text, pl.String()),
            written=reading.written(text, pl.String()),
            declared=reading.is_declared(text, pl.String()),
        )
        number, missing = pl.col("number"), pl.col("declared") | decode.is_blank(text)
        allowed = is_allowed(number, given)
        known = [*map(float, reading.recoded)] or [given.low, given.high]
        kinds = {
            "missing": missing,
            "lost": pl.col("declared") & allowed,
            "invalid": ~missing & ~allowed,
            "unusual": ~missing & allowed,
            "next": ~missing & pl.col("written").is_in([min(known) - 1.0, max(known) + 1.0]) & bool(given.levels),
            "other unit": ~missing & is_allowed(number, self.other_unit) if self.other_unit else pl.lit(False),
        }
        sums = found.select((pl.col("count") * test.fill_null(False)).sum().alias(name) for name, test in kinds.items())
        self.counts.update(sums.row(0, named=True))
        self.suspect_codes.update(
            map(codes.plain, found.filter(kinds["unusual"] & number.is_in(codes.USUAL))["number"])
        )
        why = pl.when(pl.col("written").is_null()).then(pl.lit(NOT_A_NUMBER)).otherwise(pl.lit(OUT_OF_RANGE))
        return found.filter(kinds["invalid"]).with_columns(reason=pl.lit(reasons.NOT_A_LEVEL) if given.levels else why)


@dataclass
class Outcome:
    job: Job
    columns: list[Column]
    scored: int = 0
    flagged: Counter[str] = field(default_factory=Counter)
    head: pl.DataFrame | None = None  # the inputs' values in the first complete rows

    @classmethod
    def of(cls, job: Job) -> Outcome:
        mapping = job.mapping
        others = [each if mapping.reads_t_scores else each.as_t_score() for each in mapping.inputs]
        pairs = zip(job.readings, others, strict=True)
        return cls(job, [Column(reading, other if mapping.has_t_scores else None) for reading, other in pairs])


class InputFindings:
    def __init__(self, plan: MappingPlan) -> None:
        self.plan, self.rows = plan, 0
        self.outcomes = list(map(Outcome.of, plan.jobs))
        self.cells = Problems()

    def add(self, column: Column, found: pl.DataFrame) -> None:
        """A column that several mappings read is reported as the first one sees it."""
        name, problems = column.reading.column, column.take(found)
        if column is next(each for each in self._columns() if each.reading.column == name):
            self.cells.add(name, problems)

    def _columns(self) -> list[Column]:
        return [column for each in self.outcomes for column in each.columns]

    def problems(self) -> pl.DataFrame:
        whole = [
            (", ".join(each.column for each in outcome.job.readings), None, reasons.NOTHING_SCORED, self.rows, None)
            for outcome in self.outcomes
            if self.rows and not outcome.scored
        ]
        return pl.concat([self.cells.frame(), pl.DataFrame(whole, schema=SCHEMA, orient="row")])

    def judge(self, *, strict: bool) -> list[str]:
        """Raise if the job must stop. Otherwise return the warnings."""
        cells = self.cells.frame()
        stop = self.stop(cells)
        if stop is None and strict and len(cells):
            stop = f"{option('strict', True)} refuses these data. {self._describe(cells)}"
        if stop:
            raise ResponseError(stop, self.problems())
        return [f"Some rows have no utility. {self._describe(cells)}"] * bool(len(cells)) + self.cautions()

    def stop(self, cells: pl.DataFrame) -> str | None:
        for outcome in self.outcomes:
            if question := _about_the_unit(outcome) or next(
                filter(None, map(self._about_codes, outcome.columns)), None
            ):
                return question
            if self.rows and not outcome.scored:
                cause = self._describe(cells) if len(cells) else "Every row has a missing input."
                return f"No row can be mapped from {listed(each.column for each in outcome.job.readings)}. {cause}"
        return None

    def _about_codes(self, column: Column) -> str | None:
        given, name = column.reading.input, column.reading.column
        if column.answers < _MANY or column.counts["next"] < _SHIFTED * column.answers:
            return None
        example = option("labels", {given.name: {"CODE": given.levels[0], "OTHER": given.levels[1]}})
        return (
            f"In {counted(column.counts['next'])}, column {quoted(name)} holds a code just outside the levels of "
            f"{given}, so its other codes may not be those levels either. Check the questionnaire's version. "
            f"Give each code its level, {phrase(python=f'as in {example}', cli=_RECODE, r=f'as in {example}')}; or if "
            f"that code means missing, pass {self.plan.coding.declaring(['CODE'], name)}."
        )

    def _describe(self, cells: pl.DataFrame) -> str:
        return " ".join([*commonest_cells(cells), *self.advice(cells)])

    def advice(self, cells: pl.DataFrame) -> list[str]:
        names = cells.sort("count", descending=True, maintain_order=True)["column"].head(3).to_list()
        inputs = dict.fromkeys(str(each.reading.input) for each in self._columns() if each.reading.column in names)
        advice = f"The mapping takes {', '.join(inputs)}. Declare any code for no answer with {option('missing')}."
        if any(each.reading.input.words_only and each.reading.column in names for each in self._columns()):
            advice += f" Give any codes of your own their levels with {option('labels')}."
        return [advice] if inputs else []

    def cautions(self) -> list[str]:
        found = [text for each in self._columns() if (text := self._about_scores(each))]
        for outcome in self.outcomes:
            name, _, flag = map(quoted, outcome.job.outputs)
            mapping = outcome.job.mapping
            check = " Compare the file's coefficients with their source." * bool(mapping.path)
            if count := outcome.flagged[ABOVE_1]:
                found.append(
                    f"{name} is above 1 in {counted(count)}, which {flag} marks. That is what the equation gives."
                    f"{check} To make those 1, which lowers the mean, pass {option('cap', True)}."
                )
            if count := outcome.flagged[BELOW]:
                found.append(
                    f"{name} is below {mapping.floor:g}, the lowest value of {mapping.scale}, in {counted(count)}, "
                    f"which {flag} marks. If a 0 or another code there means no answer, declare it with "
                    f"{option('missing')}.{check}"
                )
            if outcome.head is not None and len(outcome.head) >= _MANY:
                found += filter(
                    None, (_about_directions(outcome.job, outcome.head), _about_raw_scores(outcome.job, outcome.head))
                )
        return list(dict.fromkeys(found))

    def _about_scores(self, column: Column) -> str | None:
        coding, name, given, counts = self.plan.coding, column.reading.column, column.reading.input, column.counts
        if counts["lost"] and name not in coding.by_column:
            return (
                f"In {counted(counts['lost'])}, column {quoted(name)} holds a code that was taken as missing, though "
                f"{given} can have that value. To give that column its own codes, or none, pass "
                f"{coding.declaring([], name)}."
            )
        if given.usual and column.answers >= _MANY and counts["unusual"] > _UNUSUAL * column.answers:
            doubt = f"{counted(counts['unusual'], 'value')} outside {given.usual[0]:g} to {given.usual[1]:g}"
            return (
                f"Column {quoted(name)} holds {doubt}, which is rare for {given}. They were mapped. Check that it is "
                f"that score, and declare any code for no answer with {option('missing')}."
            )
        if column.suspect_codes and name not in coding.by_column:
            suspects = sorted(column.suspect_codes, key=str)
            return (
                f"Column {quoted(name)} holds {', '.join(map(str, suspects))}, which was mapped as a real score. "
                f"If it means missing, pass {coding.declaring(suspects, name)}."
            )
        return None


_RECODE = "in a file for --labels with the columns dimension, answer and level"


def _about_the_unit(outcome: Outcome) -> str | None:
    mapping = outcome.job.mapping
    odd = [each.reading.column for each in outcome.columns if 2 * each.counts["other unit"] > each.answers]
    if not odd:
        return None
    taken, likely = ("T-scores", "thetas") if mapping.reads_t_scores else ("thetas", "T-scores")
    stem = mapping.path or mapping.id.partition("+")[0]
    other = stem if mapping.reads_t_scores else f"{stem}+{T_SCORES}"
    advice = (
        f"If they are, use {quoted(other, 500)}."
        if all(each.reading.column in odd or not each.answers for each in outcome.columns)
        else "The other columns do not. Put them all in one unit: a theta is (T-score - 50) / 10."
    )
    return f"{mapping.id} takes {taken}, but the values in {listed(odd)} look like {likely}. {advice}"


def _about_directions(job: Job, head: pl.DataFrame) -> str | None:
    """Measures of health agree with each other, so one that falls as the others rise is coded the other way round."""
    signs = {each.input.name: {"better": 1, "worse": -1}.get(each.input.higher_is) for each in job.readings}
    varying = [name for name, sign in signs.items() if sign and head[name].n_unique() > 1]
    if len(varying) < 3:
        return None
    turned = head.select(pl.col(name) / pl.col(name).std() * signs[name] for name in varying)
    agreement = turned.select(pl.corr(name, pl.sum_horizontal(varying) - pl.col(name)) for name in varying).row(
        0, named=True
    )
    limit = min(_REVERSED, _SURE / len(head) ** 0.5)
    odd = [each for each in job.readings if agreement.get(each.input.name, 0) < limit]
    if not odd:
        return None
    return (
        f"{listed(each.column for each in odd)} runs against the other inputs, as if it were coded the other way "
        f"round. The mapping takes {', '.join(str(each.input) for each in odd)}. Turn it round, for an item with "
        f"{option('labels')}."
    )


def _about_raw_scores(job: Job, head: pl.DataFrame) -> str | None:
    cells = pl.concat(head.get_columns())
    if not job.mapping.has_t_scores or (cells % 1 != 0).any():
        return None
    is_raw = cells.sum() < _LOWEST_MEAN_T_SCORE * len(cells) if job.mapping.reads_t_scores else (cells >= 1).all()
    advice = "If they are answers or their sums, convert them with the questionnaire's own scoring first."
    return f"The inputs are all small whole numbers, unlike thetas or T-scores. {advice}" if is_raw else None
