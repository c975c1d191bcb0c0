"""How PostgreSQL spells a plan's expressions. They need nothing installed."""

from __future__ import annotations

import re

import polars as pl

from hsuv.engines import sql
from hsuv.errors import UsageError, quoted
from hsuv.frames import identifier
from hsuv.responses.coding import CODE_PATTERN, SPACES

_LARGEST = 999_999_999


def literal(text: str) -> str:
    """A literal that reads the same whatever the server's settings, and that psql leaves alone."""
    if "\x00" in text:
        raise UsageError(f"PostgreSQL cannot store the text {quoted(text)}. Remove the NUL character.")
    return "E'" + re.sub(r"[\\'\x01-\x1f]", lambda match: f"\\x{ord(match.group()):02x}", text) + "'"


def in_any_encoding(text: str) -> str:
    """For the installing script, whose hsuv_local stands in for what the database's encoding lacks."""
    if text.isascii():
        return literal(text)
    literal(text)  # Refuse what cannot be stored.
    pieces = (f"'\\x{each.encode().hex()}'" for each in re.findall(r"[\x00-\x7f]+|.", text))
    return f"hsuv_local(ARRAY[{', '.join(pieces)}]::bytea[])"


def double(value: float) -> str:
    """PostgreSQL reads any bare literal as a decimal."""
    return f"'{float(value)!r}'::float8"


def doubles(values: pl.Series) -> str:
    return f"'{{{sql.numbers_text(values)}}}'"


class Spelling(sql.Table):
    """PostgreSQL has no cast that gives NULL, so each cast is of something that was tested first."""

    divide = "/"
    text_type = "text"
    double_type = "float8"

    def cell(self, column: str) -> str:
        return identifier(column)

    def literal(self, text: str) -> str:
        return literal(text)

    def trim(self, text: str) -> str:
        return f"btrim({text}, {literal(SPACES)})"

    def digits(self, text: str) -> str:
        return f"regexp_replace({text}, '[^0-9]', '', 'g')"

    def double(self, value: float) -> str:
        return double(value)

    def integer(self, number: str) -> str:
        return f"CAST({number} AS integer)"

    def whole(self, number: str) -> str:
        is_whole = f"{number} BETWEEN -{_LARGEST} AND {_LARGEST} AND {number} = trunc({number})"
        return f"CASE WHEN {is_whole} THEN {self.integer(number)} END"

    def captured(self, text: str, pattern: str) -> str:
        return f"substring({text}, {literal(pattern)})"

    def code(self, text: str, trimmed: str) -> str:
        is_digit = f"octet_length({text}) = 1 AND ascii({text}) BETWEEN ascii('0') AND ascii('9')"
        return self.integer(f"CASE WHEN {is_digit} THEN {text} ELSE {self.captured(trimmed, CODE_PATTERN)} END")

    def element(self, values: pl.Series, index: str) -> str:
        return f"({doubles(values)}::float8[])[{index} + 1]"
