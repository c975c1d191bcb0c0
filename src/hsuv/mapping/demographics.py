"""Age and sex, read without guessing."""

from __future__ import annotations

import bisect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from hsuv.errors import UsageError, option, quoted
from hsuv.responses import decode, reasons
from hsuv.responses.coding import normal

SEXES = ("female", "male")
SEX_WORDS = {
    "female": "f female woman women w weiblich frau femme féminin mujer femenino feminino femmina vrouw kvinna kvinne",
    "male": "m male man men männlich mann homme masculin hombre masculino maschio",
}
# Group 1 is the age or the start of a band, group 2 the end of a band, group 3 an open end.
AGE_PATTERN = (
    "^([0-9]{1,3}(?:[.,][0-9]+)?)(?: *(?:-|–|to) *([0-9]{1,3})| *([+]|(?:and|or) (?:over|older)))?(?: *(?:years?|y))?$"
)
_PLAIN_AGE = "^[0-9]{1,3}(?:[.][0-9]+)?$"
OLDEST = 120

SexCodes = Mapping[Any, str] | None


def age_range(cells: pl.Expr, dtype: pl.DataType) -> tuple[pl.Expr, pl.Expr]:
    """The youngest and oldest age that a cell allows: an age in years, or a band such as 60-69 or 65+."""
    if dtype.is_numeric():
        years = cells.cast(pl.Float64).fill_nan(None)
        return years, years
    parts = decode.normal(cells.cast(pl.String)).str.extract_groups(AGE_PATTERN).struct
    low = parts.field("1").str.replace(",", ".", literal=True).cast(pl.Float64)
    return low, pl.when(parts.field("3").is_not_null()).then(OLDEST).otherwise(
        parts.field("2").cast(pl.Float64).fill_null(low)
    )


@dataclass(frozen=True)
class AgeKey:
    """Age in the five bands of the NICE DSU tables."""

    column: str
    size: int = 5
    breaks: tuple[float, ...] = (18, 35, 45, 55, 65, OLDEST + 1)
    known: None = None

    def _band(self, years: pl.Expr) -> pl.Expr:
        bands = pl.Series([bisect.bisect(self.breaks[1:-1], age) for age in range(OLDEST + 1)], dtype=pl.UInt8)
        adult = (years >= self.breaks[0]) & (years < self.breaks[-1])
        return pl.lit(bands).gather(pl.when(adult).then(years.cast(pl.UInt8, wrap_numerical=True)))

    def index(self, cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
        if decode.is_number(dtype):
            return self._band(cells)
        if dtype.is_numeric():
            return self._band(cells.cast(pl.Float64))
        # Ages in fractions of a year are all different, and a cast reads them far more quickly than the pattern.
        text = cells.cast(pl.String)
        is_plain = text.str.contains(_PLAIN_AGE)
        low, high = age_range(pl.when(~is_plain).then(text), pl.String())
        return pl.coalesce(
            self._band(pl.when(is_plain).then(text.cast(pl.Float64, strict=False))),
            pl.when((self._band(low) == self._band(high)) & (low <= high)).then(self._band(low)),
        )

    def reason(self, text: pl.Expr) -> pl.Expr:
        low, high = age_range(text, pl.String())
        return (
            pl.when(decode.is_blank(text))
            .then(pl.lit("missing age"))
            .when(low < self.breaks[0])
            .then(pl.lit("age under 18"))
            .when((low < high) & (high < self.breaks[-1]))
            .then(pl.lit("age band spans two DSU bands"))
            .otherwise(pl.lit("not an age"))
        )

    def advice(self, problems: pl.DataFrame) -> str | None:
        if problems["value"].is_in(["1", "2", "3", "4", "5"]).any():
            return 'Ages are read as years. If these number the bands, write the bands out, as in "45-54".'
        return None


@dataclass(frozen=True)
class SexKey:
    """Sex as a word, or as a code that the user declared: 0 is female and 1 male."""

    column: str
    codes: Mapping[str, int] = field(default_factory=dict)
    size: int = 2
    breaks: tuple[float, ...] = ()
    known: None = None

    @classmethod
    def of(cls, column: str, sex_codes: SexCodes) -> SexKey:
        if sex_codes is not None and not isinstance(sex_codes, Mapping):
            raise UsageError(f"Give each code its sex, as in {option('sex_codes', {'1': 'male', '2': 'female'})}.")
        codes: dict[str, int] = {}
        for code, sex in (sex_codes or {}).items():
            if normal(code) in SEXES and normal(sex) not in SEXES:  # written the other way round
                code, sex = sex, code
            if normal(sex) not in SEXES:
                raise UsageError(
                    f'{option("sex_codes")} gives {quoted(code)} the sex {quoted(sex)}, not "female" or "male".'
                )
            index = SEXES.index(normal(sex))
            if codes.setdefault(normal(code).removesuffix(".0"), index) != index:
                raise UsageError(f"{option('sex_codes')} gives {quoted(code)} both sexes.")
        return cls(column, codes)

    def index(self, cells: pl.Expr, dtype: pl.DataType) -> pl.Expr:
        known = {word: index for index, sex in enumerate(SEXES) for word in SEX_WORDS[sex].split()} | dict(self.codes)
        if decode.is_number(dtype):
            numbers = {int(code): index for code, index in self.codes.items() if code.removeprefix("-").isdecimal()}
            chosen = [pl.when(cells == code).then(pl.lit(index, pl.UInt8)) for code, index in numbers.items()]
            return pl.coalesce(*chosen, pl.when(cells.is_null()).then(pl.lit(None, pl.UInt8)))
        # The usual spellings are compared as they stand, which is far quicker than tidying every cell.
        text = cells.cast(pl.String)
        usual = [*self.codes, "female", "male", "F", "M", "Female", "Male"]
        female, male = (
            pl.any_horizontal(False, *(text == word for word in usual if known[word.lower()] == index))
            for index in range(2)
        )
        rest = decode.normal(pl.when(~(female | male)).then(text)).str.strip_suffix(".0")
        tidied = rest.replace_strict(known, default=None, return_dtype=pl.UInt8)
        return pl.when(female | male).then(male.cast(pl.UInt8)).otherwise(tidied)

    def reason(self, text: pl.Expr) -> pl.Expr:
        # Beside H (hombre, homem), M is mujer or mulher, so the rows that read as male may be wrong.
        ambiguous = (decode.normal(text) == "h") & pl.lit("m" not in self.codes)
        return (
            pl.when(decode.is_blank(text))
            .then(pl.lit("missing sex"))
            .when(ambiguous)
            .then(pl.lit(reasons.AMBIGUOUS_CODE))
            .otherwise(pl.lit("not female, male or a declared code"))
        )

    def advice(self, problems: pl.DataFrame) -> str | None:
        if (problems["reason"] == reasons.AMBIGUOUS_CODE).any():
            return f"Beside H, M may mean either sex. Declare both: {option('sex_codes', {'H': '...', 'M': '...'})}."
        if not self.codes and problems["value"].str.contains("^([0-9]|true|false)$").any():
            example = option("sex_codes", {"1": "male", "2": "female"})
            return f"Codes for sex are never guessed. Declare them, for example with {example}."
        return None
