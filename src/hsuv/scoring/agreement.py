"""How far the new utilities agree with an index that the file already holds."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from hsuv.engines.interface import Plan
from hsuv.errors import quoted
from hsuv.frames import decimal_numbers, plain
from hsuv.responses.names import names_instrument
from hsuv.responses.offers import is_neutral

_NAMED = re.compile(r"ind[ei][xkc]e?|util[a-z]*|tariff|tto|hsi|hsuv|指数|効用|效用|지수", re.I)
_MOST_COLUMNS = 12
_LOWEST, _HIGHEST = -2, 1.0005
# What rounding for print can explain, where the file has three decimals or more, and where it has two.
_NEAR, _ROUGH = 0.001, 0.005
_NOISE = 1e-6


def _numbers(cells: pl.Series) -> pl.Series:
    cells = plain(cells)
    if cells.dtype == pl.String and (cast := cells.cast(pl.Float64, strict=False)).count() == cells.count():
        cells = cast  # No cell needs tidying, which takes ten times as long.
    numbers = cells.to_frame().select(decimal_numbers(pl.col("cells"), cells.dtype)).to_series()
    return numbers.set(~numbers.is_between(_LOWEST, _HIGHEST).fill_null(True), None)


@dataclass
class Agreement:
    """`tolerances` has an entry for each column that looks like an index, by its name and its first rows."""

    tolerances: dict[str, float] = field(default_factory=dict)
    # Those that may be an index of something else, as imd_index is. They are mentioned only if they agree.
    doubtful: set[str] = field(default_factory=set)
    compared: Counter[tuple[str, str]] = field(default_factory=Counter)
    agreeing: Counter[tuple[str, str]] = field(default_factory=Counter)

    @classmethod
    def of(cls, plan: Plan) -> Agreement:
        responses = plan.tasks[0].responses
        data, titles, used = responses.evidence, responses.evidence.titles(), plan.inputs
        texts = {name: f"{name} {titles.get(name, '')}" for name in data if name not in used}
        named = [
            name for name, text in texts.items() if _NAMED.search(text) or names_instrument(text, responses.instrument)
        ]
        sample, tolerances = data.sample(named), {}
        for cells in () if sample is None else sample:
            numbers = _numbers(cells).drop_nulls()
            is_filled = len(numbers) * 2 > plain(cells).cast(pl.String).str.contains(r"^\s*-?[0-8]").sum()
            if is_filled and (numbers % 1 != 0).any():
                is_rough = ((numbers - numbers.round(2)).abs() < _NOISE).all()
                tolerances[cells.name] = _ROUGH if is_rough else _NEAR
        others = {name for name in tolerances if not is_neutral(_NAMED.sub(" ", name))}
        doubtful = {name for name in others if not names_instrument(texts[name], responses.instrument)}
        return cls(dict(list(tolerances.items())[:_MOST_COLUMNS]), doubtful)

    def clear(self) -> None:
        self.compared.clear()
        self.agreeing.clear()

    def add(self, batch: pl.DataFrame, utilities: pl.DataFrame) -> None:
        for name, tolerance in self.tolerances.items():
            theirs = _numbers(batch[name])
            for ours in utilities:
                gaps = (plain(ours) - theirs).abs()
                self.compared[name, ours.name] += gaps.count()
                self.agreeing[name, ours.name] += int((gaps <= tolerance + _NOISE).sum())

    def sentences(self) -> list[str]:
        """Each index is paired with one new column at most, the closest pairs first."""
        pairs = sorted(+self.compared, key=lambda pair: -self.agreeing[pair] / self.compared[pair])
        sentences, indexes, outputs = [], set(), set()
        for index, output in pairs:
            agreeing, compared = self.agreeing[index, output], self.compared[index, output]
            if index in indexes or output in outputs or (index in self.doubtful and 2 * agreeing < compared):
                continue
            indexes.add(index)
            outputs.add(output)
            sentences.append(
                f"{agreeing:,} of {compared:,} rows of {quoted(output)} agree with the file's own {quoted(index)}, "
                f"to within {self.tolerances[index]:g}."
                + (" If that is on this value set, check the columns and the coding." * (agreeing < 0.95 * compared))
            )
        return sentences
