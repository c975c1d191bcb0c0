"""Value labels and user-defined missing values, as SPSS, Stata, SAS and R's haven store them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from hsuv.frames import as_text
from hsuv.instruments import MOST_LEVELS
from hsuv.responses.coding import CODE_PATTERN, Coding, normal

_NO_PROBLEM = re.compile(
    r"\bno (?:problem|pain|difficult|tengo)|\bnot anxious|^none$|\bkeine (?:probl|schmerz|schwierig)|\bnicht ängstlich"
    r"|\b(?:aucune?|pas de) (?:probl|douleur|difficult)|\b(?:sin|sem|geen|inga|ingen|brak|nessun) (?:probl|dol?or|pijn)"
    r"|\bnão tenho|\bnon ho |нет проблем"
    r"|[没沒]有(?:任何)?(?:困[难難]|问题|問題|疼痛)|問題(?:はない|なし)|(?:지장|문제)[이가]? ?없"
)
_NO_ANSWER = re.compile(
    r"missing|refus|declin|unknown|n['’]?t know|not (?:known?|asked|applicable|answered|stated|done|sure)|skip|blank"
    r"|no (?:answer|response|data)|non-?response|inapplicable|^n/?a$|^dk$|invalid|ambiguous"
    r"|keine angabe|fehlend|weiß nicht|manquant|ne sait|no (?:sabe|contesta)|无应答|缺失|無回答|欠損|무응답|모름"
)


@dataclass(frozen=True, eq=False)
class Stored:
    """The numbers behind a column of dates or padded ids, which go unchanged into a file of the same kind."""

    kind: str
    format: str
    numbers: pl.Series
    labels: ColumnLabels


@dataclass(frozen=True, eq=False)
class ColumnLabels:
    """What a file says of one column, beside its cells."""

    title: str | None = None
    values: Mapping[Any, str] = field(default_factory=dict)
    missing: Sequence[tuple[Any, Any]] = ()  # ranges, closed at both ends
    tags: pl.Series | None = None  # the letters of Stata's .a to .z, whose cells are null
    stored: Stored | None = None

    def is_missing(self, code: Any) -> bool:
        return any(isinstance(low, str) == isinstance(code, str) and low <= code <= high for low, high in self.missing)

    def is_answer(self, code: Any) -> bool:
        """False for a code that is missing by definition, or whose label says so."""
        return not (self.is_missing(code) or _NO_ANSWER.search(normal(self.values.get(code, ""))))

    def codes_mislead(self) -> bool:
        """Whether the labels show that the codes are not the levels.

        Stata's `encode` and SPSS's AUTORECODE number the labels alphabetically, so that the answers
        1, 3 and 5 become the codes 1, 2 and 3.
        """
        codes = sorted(code for code in self.values if not isinstance(code, str) and not self.is_missing(code))
        texts = [normal(self.values[code]) for code in codes]
        stated = [(code, re.match(CODE_PATTERN, text)) for code, text in zip(codes, texts, strict=True)]
        if any(match for _, match in stated):
            return any(match and int(match[1]) != code for code, match in stated)
        best = [code for code, text in zip(codes, texts, strict=True) if _NO_PROBLEM.search(text)]
        if best:
            return bool(best[0] > 1) or (len(texts) >= 3 and texts == sorted(texts) and not _NO_PROBLEM.match(texts[0]))
        return len(texts) >= 3 and texts == sorted(texts) and codes == list(range(1, len(codes) + 1))

    def numbers_events(self) -> bool:
        """Whether codes such as 1, 2, 3 only number visits whose labels give other times, as "6 months" does."""
        codes = sorted(code for code in self.values if not isinstance(code, str))
        stated = [(code, re.search("[0-9]+", self.values[code])) for code in codes]
        is_run = codes[:1] in ([0], [1]) and codes == list(range(int(codes[0]), int(codes[0]) + len(codes)))
        return is_run and any(number and int(number[0]) != code for code, number in stated)

    def as_visits(self, cells: pl.Series, before: object = None) -> pl.Series:
        """A column of visits as its labels, in the order of their codes; or as it is, if the user names a code.

        The codes alone may follow the alphabet, which puts post before pre.
        """
        names = {str(code).removesuffix(".0"): self.values[code] for code in sorted(self.values)}
        text, labels = as_text(cells.alias("cells")).replace(names), list(dict.fromkeys(names.values()))
        if (before is not None and before not in labels) or len(labels) < len(names) or not text.is_in(labels).all():
            return cells
        return text.cast(pl.Enum(labels)).alias(cells.name)

    def honoured(self, cells: pl.Series, coding: Coding | None = None) -> pl.Series:
        """The cells with missing values as null, and as their labels where those say more than the codes."""
        for low, high in self.missing:
            if isinstance(low, str) == (cells.dtype == pl.String):
                cells = cells.set(((cells >= low) & (cells <= high)).fill_null(False), None)
        coding = coding and coding.merged()
        declared = {*coding.text_labels, *coding.missing_texts} if coding else set()
        chosen = {code: text for code, text in self.values.items() if normal(text) in declared}
        if self.codes_mislead() and not (coding and coding.code_labels):
            # Where only the ends have labels, the codes between them are no more to be trusted.
            codes = sorted(code for code in self.values if not isinstance(code, str) and self.is_answer(code))
            between = range(int(codes[0]), int(codes[-1])) if codes and codes[-1] - codes[0] < MOST_LEVELS else ()
            chosen = {code: f"unlabelled {code}" for code in between} | dict(self.values)
        elif coding and not coding.text_labels.keys().isdisjoint(map(normal, self.values.values())):
            # Once the user names some labels, a code that they did not name is not trusted to be a level.
            chosen = {code: text for code, text in self.values.items() if code not in coding.missing_codes}
        if not chosen:
            return cells
        return as_text(cells).replace({str(code).removesuffix(".0"): text for code, text in chosen.items()})
