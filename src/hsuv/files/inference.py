"""Types for columns of text, chosen over the whole file so that no cell loses a zero or a digit."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import polars as pl

from hsuv.files.numbers import EXACT_DIGITS
from hsuv.files.source import ANY_PLACES
from hsuv.frames import of_columns, plain
from hsuv.responses.coding import BLANKS, SPACES

_INTEGER = f"^(?:0|-?[1-9][0-9]{{0,{EXACT_DIGITS - 1}}})$"
_DECIMAL = f"^-?(?:0|[1-9][0-9]{{0,{EXACT_DIGITS - 1}}})?(?:[.,][0-9]+(?:[eE][+-]?[0-9]{{1,2}})?|[eE][+-][0-9]{{2}})$"
_UP_TO_POINT = f"^-?(?:0|[1-9][0-9]{{0,{EXACT_DIGITS - 1}}})[.]"
_MAYBE_THOUSANDS = "^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"


class TypesChangedError(Exception):
    """A later batch does not fit the types that earlier ones were given."""


@dataclass
class _Evidence:
    text: bool = False
    numbers: bool = False
    canonical: bool = True  # nothing but integers, each written in its shortest way
    marks: set[str] = field(default_factory=set)
    sure_of_mark: bool = False
    decimals: set[int] = field(default_factory=set)
    trailing_zeros: bool = False
    odd_decimals: bool = False  # cells such as NA or 1e-05 or of many digits, seen among decimals of known `places`

    @property
    def places(self) -> int | None:
        """The decimal places with which more cells would tell nothing new: so many, or any but for a last zero."""
        if self.marks != {"."} or not self.sure_of_mark:
            return None
        if len(self.decimals) > 1:
            return ANY_PLACES
        places = max(self.decimals, default=0)
        return places if places == 1 or (places and self.trailing_zeros) else None

    def dtype(self, separator: str) -> pl.DataType:
        # 250.10 beside 250.1 are two codes; 1.234 alone may be a thousand and more.
        codes = self.trailing_zeros and len(self.decimals) > 1
        thousands = self.marks and not self.sure_of_mark and not (separator == "," and self.marks == {"."})
        if self.text or not self.numbers or len(self.marks) > 1 or codes or thousands:
            return pl.String()
        return pl.Float64() if self.marks else pl.Int64()

    def add(self, cells: pl.Series, integers: pl.Series) -> None:
        """`integers` is the cells cast to Int64, which settles most of them cheaply."""
        longest = cells.str.len_bytes().max()
        if not isinstance(longest, int):
            return
        doubtful = integers.is_null()
        if longest > 1:
            doubtful |= (cells < "1") & (cells != "0")
        if longest > EXACT_DIGITS:
            doubtful |= cells.str.len_bytes() > EXACT_DIGITS
        if not doubtful.all():
            self.numbers = True
            self.decimals.add(0)
        rest = cells.filter(doubtful).drop_nulls()
        self.canonical = self.canonical and rest.str.contains(_INTEGER).all()
        # Most columns of words show it in their first cells.
        for part in (rest.head(100), rest.slice(100)):
            if len(part) and not self.text:
                self._judge(part.str.strip_chars(SPACES))

    def add_decimals(self, cells: pl.Series, is_new: pl.Series) -> None:
        """For a column whose `places` are known, in which only some cells can be news."""
        places, new = self.places, cells.filter(is_new)
        self.add(new, new.cast(pl.Int64, strict=False))
        self.odd_decimals |= (cells.str.len_bytes() > EXACT_DIGITS + 1).any()
        self.odd_decimals |= self.places == places and not new.str.contains(_INTEGER).all()

    def _judge(self, cells: pl.Series) -> None:
        whole, decimal = cells.str.contains(_INTEGER), cells.str.contains(_DECIMAL)
        if not cells.filter(~whole & ~decimal).str.to_lowercase().is_in(BLANKS).all():
            self.text = True
            return
        if whole.any():
            self.numbers = True
            self.decimals.add(0)
        cells = cells.filter(decimal)
        if cells.is_empty():
            return
        self.numbers = True
        comma = cells.str.contains(",", literal=True)
        self.marks |= {"," if each else "." for each in comma.unique()}
        self.sure_of_mark = self.sure_of_mark or not cells.str.contains(_MAYBE_THOUSANDS).all()
        self.trailing_zeros = self.trailing_zeros or cells.str.contains("[.,][0-9]+0$").any()
        if len(self.decimals) < 2:
            self.decimals |= set((cells.str.len_bytes() - cells.str.find("[.,]") - 1).drop_nulls().unique())
        long = cells.filter(cells.str.len_bytes() > EXACT_DIGITS + 1).str.replace(",", ".", literal=True)
        digits = _significant(long)
        exact = (digits.str.len_bytes() <= EXACT_DIGITS) | (
            digits == _significant(long.cast(pl.Float64).cast(pl.String))
        )
        self.text = not exact.all()


def _is_new(cells: pl.Expr, places: int) -> pl.Expr:
    """A long decimal is no news if it is a double in its shortest form."""
    decimals = "(?:0|[0-9]*[1-9])" if places == ANY_PLACES else f"[0-9]{{{places}}}"
    long = pl.when(cells.str.len_bytes() > EXACT_DIGITS + 1).then(cells)
    is_altered = long.cast(pl.Float64, strict=False).cast(pl.String) != long
    return ~cells.str.contains(f"{_UP_TO_POINT}{decimals}$") | is_altered.fill_null(False)


def _significant(numbers: pl.Series) -> pl.Series:
    return numbers.str.replace_all("[eE].*|[^0-9]", "").str.strip_chars("0")


class Typer:
    """Converts batches by the types of the first, and says when a later one shows those to be wrong."""

    def __init__(self, columns: Iterable[str], separator: str) -> None:
        self._evidence = {name: _Evidence() for name in columns}
        self._separator = separator
        self._settled: pl.Schema | None = None

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({name: each.dtype(self._separator) for name, each in self._evidence.items()})

    @property
    def integers(self) -> set[str]:
        """The columns that may come as integers from now on."""
        return {name for name, each in self._evidence.items() if each.numbers and each.canonical and not each.text}

    @property
    def decimals(self) -> dict[str, int]:
        """The columns that may come as floats from now on, in a batch whose cells have these decimal places."""
        return {
            name: each.places
            for name, each in self._evidence.items()
            if each.places is not None and not each.odd_decimals and each.dtype(self._separator) == pl.Float64
        }

    def _learn(self, batch: pl.DataFrame) -> dict[str, pl.Series]:
        """Gives, as numbers, those columns of text in which a plain cast reads every cell."""
        open_ = {
            name: (pl.nth(number), self._evidence[name].places)
            for number, (name, dtype) in enumerate(batch.schema.items())
            if dtype == pl.String and not self._evidence[name].text
        }
        casts = (
            cells.cast(pl.Int64 if places is None else pl.Float64, strict=False) for cells, places in open_.values()
        )
        news = (_is_new(cells, places) for cells, places in open_.values() if places is not None)
        numbers, is_new = pl.collect_all([batch.lazy().select(casts), batch.lazy().select(news)])
        for name in open_:
            if name in is_new:
                self._evidence[name].add_decimals(plain(batch[name]), is_new[name])
            else:
                self._evidence[name].add(plain(batch[name]), plain(numbers[name]))
        return {name: numbers[name] for name in open_ if numbers[name].null_count() == batch[name].null_count()}

    def learn(self, batches: Iterable[pl.DataFrame]) -> None:
        """Settle the types on every batch, after which `convert` cannot fail."""
        for batch in batches:
            self._learn(batch)
        self._settled = self.schema

    def convert(self, batch: pl.DataFrame) -> pl.DataFrame:
        numbers = self._learn(batch)
        schema = self._settled = self._settled or self.schema
        if schema != self.schema:
            raise TypesChangedError
        columns = []
        for name, dtype in schema.items():
            cells = plain(batch[name])
            if cells.dtype != pl.String:
                cells = cells.cast(dtype)
            elif name in numbers and numbers[name].dtype == dtype:
                cells = plain(numbers[name])
            elif dtype != pl.String:
                cells = cells.str.strip_chars(SPACES)
                if "," in self._evidence[name].marks:
                    cells = cells.str.replace(",", ".", literal=True)
                cells = cells.cast(dtype, strict=False)
            columns.append((cells.fill_nan(None) if dtype == pl.Float64 else cells).alias(name))
        return of_columns(columns)


def retrying(work: Callable[[], None], typer: Typer | None, batches: Callable[[], Iterable[pl.DataFrame]]) -> None:
    """Do work that converts batches. If the types change on the way, settle them on the whole file and start again."""
    try:
        work()
    except TypesChangedError:
        assert typer is not None
        typer.learn(batches())
        work()


def typed(frame: pl.DataFrame, separator: str) -> pl.DataFrame:
    return Typer(frame.columns, separator).convert(frame)
