"""A value set: a small cited definition, materialised once into a lookup table, or a few."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from hsuv.catalogue import citations, published, writing
from hsuv.catalogue.forms import Formula
from hsuv.catalogue.parts import Halves, Parts, without_noise
from hsuv.catalogue.published import Published
from hsuv.catalogue.terms import Thresholds
from hsuv.errors import DataError, ValueSetError, one_of, quoted, spelled
from hsuv.instruments import Instrument

if TYPE_CHECKING:
    import pyarrow as pa

ON_THE_SET = "; on the value set of "
State = str | int | Sequence[int] | Mapping[str, int]


@dataclass(frozen=True)
class Provenance:
    """Where the coefficients came from, and what they were compared with."""

    taken_from: str | None = None
    agrees_with: tuple[str, ...] = ()
    checked_against_paper: bool = False

    def __str__(self) -> str:
        parts = [f"Source of the coefficients: {self.taken_from}."] if self.taken_from else []
        parts.append(f"{'Checked' if self.checked_against_paper else 'Not checked'} in full against the paper.")
        if self.agrees_with:
            parts.append(f"Within 0.003 of {', '.join(self.agrees_with)} on every state listed there.")
        return " ".join(parts)


@dataclass(frozen=True, eq=False, kw_only=True)
class ValueSet:
    """The utility of every state of one instrument. Get one from `hsuv.value_set`.

    `instrument` is that of the responses it scores. `scale` is the id of the set whose scale the
    utilities are on: its own, unless `kind` says that it is a crosswalk.

    >>> import hsuv
    >>> england = hsuv.value_set("eq5d-5l-england-2018")
    >>> england.value("23245")
    0.247
    >>> england.table.column_names
    ['state', 'mo', 'sc', 'ua', 'pd', 'ad', 'utility']
    """

    id: str
    instrument: Instrument
    form: str = field(default="table", repr=False)
    kind: str = field(default="direct", repr=False)
    place: str | None = field(default=None, repr=False)
    year: int | None = field(default=None, repr=False)
    method: str | None = field(default=None, repr=False)
    basis: str | None = field(default=None, repr=False)
    source: Mapping[str, Any] = field(default_factory=dict, repr=False)
    provenance: Provenance = field(default=Provenance(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    crosswalk_notes: tuple[str, ...] = field(default=(), repr=False)
    coefficients: Mapping[str, float] = field(default_factory=dict, repr=False)
    states: Mapping[str, float] = field(default_factory=dict, repr=False)
    checks: Mapping[str, float] = field(default_factory=dict, repr=False)
    tolerance: float = field(default=0.0005, repr=False)
    unconscious: float | None = field(default=None, repr=False)
    base: ValueSet | None = field(default=None, repr=False)
    path: str | None = field(default=None, repr=False)
    # A fitted set's covariance or draws, which `hsuv.valuation` reads.
    uncertainty: Mapping[str, Any] | None = field(default=None, repr=False)
    # Gives the values in table order, for a set that has no formula of its own.
    compute: Callable[[], pl.Series] | None = field(default=None, repr=False)
    thresholds: Thresholds = field(default_factory=dict, repr=False)
    cap: float | None = field(default=None, repr=False)
    sample: str | None = field(default=None, repr=False)
    cautions: tuple[str, ...] | None = field(default=None, repr=False)
    published: Published = field(default=(), repr=False)

    def __repr__(self) -> str:
        return f"<ValueSet {self.id}: {self.description}>"

    @property
    def scale(self) -> str:
        return self.base.id if self.base else self.id

    @property
    def description(self) -> str:
        if self.base:
            return f"{self.kind}: {self.instrument.name} responses on the {self.base._title} scale"
        return f"{self._title} value set" + (f" ({self.method})" if self.method else "")

    @property
    def _title(self) -> str:
        if self.place is None:
            return f"{self.id} {self.instrument.name}"
        return " ".join(str(part) for part in (self.place, self.year, self.instrument.name) if part)

    @property
    def citation(self) -> str:
        return citations.as_text(self.source, self.year)

    def cite(self, style: str = "text") -> str:
        """The reference as "text", "bibtex" or "ris". A crosswalk's has its method too."""
        one_of("style", style, citations.STYLES)
        if style == "text":
            return self.citation
        sources = {self.id: self.source or {"text": f"{self.description}. {self.provenance}"}}
        if self.base:
            sources = {
                self.base.id: self.base.source,
                self.kind: {"text": self.source["text"].partition(ON_THE_SET)[0]},
            }
        years = [self.year, None]
        return "\n\n".join(
            citations.as_bibtex(source, year, key) if style == "bibtex" else citations.as_ris(source, year)
            for (key, source), year in zip(sources.items(), years, strict=False)
        )

    @property
    def evidence(self) -> str:
        """The best that confirms its values: "own paper", "another paper", "implementations" or "one source"."""
        if self.base:
            return self.base.evidence
        if self.provenance.checked_against_paper:
            return published.OWN
        return published.grade(self.published, has_peers=len(self.provenance.agrees_with) > 1)

    @property
    def evidence_in_words(self) -> str:
        start = f"It is computed from {self.base.id}. Of that set: " if self.base else ""
        return start + published.IN_WORDS[self.evidence]

    @property
    def published_checks(self) -> pl.DataFrame:
        """Each printed figure beside hsuv's, with whether it `agrees` ("yes", "nearly" or "no") and its `source`."""
        values = self._utilities if self.published else pl.Series()
        return published.compared(self.published, self.instrument, self.coefficients, values)

    @property
    def notes_on_results(self) -> tuple[str, ...]:
        """The notes that bear on what scoring gives. Unless its file sets some apart, that is all of them."""
        return self.notes if self.cautions is None else self.cautions

    @property
    def utilities(self) -> pl.Series:
        """The utilities in table order."""
        return self._utilities.clone()

    @property
    def formula(self) -> Formula:
        return Formula(self.form, self.coefficients, self.instrument, self.thresholds)

    @cached_property
    def parts(self) -> Parts | None:
        """The set as a few small tables, if its instrument is large and its formula alone gives every state."""
        if self.compute or self.states or (self.cap is not None and self.instrument.is_listed):
            return None
        return self.formula.parts(self.cap)

    @cached_property
    def _utilities(self) -> pl.Series:
        if self.compute:
            values = self.compute()
        elif self.form == "table":
            values = pl.repeat(None, len(self.instrument.states), dtype=pl.Float64, eager=True)
        elif self.parts:
            values = pl.select(self.parts.at(pl.int_range(len(self.instrument.states), dtype=pl.UInt32))).to_series()
        else:
            values = self.formula.values()
        if self.states:
            positions = pl.Series([self.instrument.position(state) for state in self.states])
            values = values.scatter(positions, list(self.states.values()))
        if self.form != "table" and not self.parts:
            values = values.to_frame("value").select(without_noise(pl.col("value"))).to_series()
        if self.cap is not None:
            values = values.clip(upper_bound=self.cap)
        absent = self.instrument.states["state"].filter(~values.is_finite().fill_null(False))
        if len(absent):
            shown = ", ".join(map(str, absent.head(5))) + (", ..." if len(absent) > 5 else "")
            raise ValueSetError(
                f"{self._where} has no finite value for {len(absent):,} of the {self.instrument.size:,} "
                f"{self.instrument.name} states: {shown}. Every state needs one."
            )
        self._verify(values.__getitem__)
        return values.alias("utility").rechunk()

    @cached_property
    def _checked_parts(self) -> Parts:
        """For an instrument whose states cannot be listed."""
        if (parts := self.parts) is None:
            runs = "; ".join(", ".join(part.dimensions) for part in self.instrument.parts)
            raise ValueSetError(
                f"{self._where} has {self.instrument.size:,} states, too many for one table. So it takes no [states] "
                f"and no power, and each term must stay within one of these runs of dimensions: {runs}."
            )
        self._verify(lambda position: pl.select(parts.at(pl.lit(position, pl.UInt64))).item())
        return parts

    @property
    def _where(self) -> str:
        return f"Value set {quoted(self.path or self.id, 500)}"

    def _verify(self, value_at: Callable[[int], float]) -> None:
        for state, expected in self.checks.items():
            actual = value_at(self._position(state))
            if abs(actual - expected) > self.tolerance + 1e-12:
                raise ValueSetError(
                    f"{self._where} gives {actual:.6g} for state {state}, but [checks] expects {expected:g} "
                    f"(tolerance {self.tolerance:g}). Correct the coefficients or the check value."
                )
        for entry, quantity, text, is_matched in published.entries(self.published):
            if not is_matched or (named := published.state_of(quantity)) is None:
                continue
            if published.agreement(quantity, text, actual := value_at(self._position(named))) == "no":
                raise ValueSetError(
                    f"{self._where} gives {actual:.6g} for state {named}, but {entry['source']} has {text}. Check "
                    "the coefficients. If they are right, move that figure to `differs`; and if it is another set's, "
                    "remove it."
                )

    def _position(self, state: State) -> int:
        position = self.instrument.position(state)
        if position is None:
            raise DataError(
                f"{quoted(state) if isinstance(state, str | int) else spelled(state)} is not a state of "
                f"{self.instrument.name}. States run from {self.instrument.best} to {self.instrument.worst}."
            )
        return position

    def at(self, position: pl.Expr) -> pl.Expr:
        """The utility at a row of the lookup table. The two rows past it, for unusable responses, give null."""
        if self.instrument.is_listed:
            return pl.lit(self._padded).gather(position)
        return self._checked_parts.at(pl.when(position < self.instrument.size).then(position))

    @cached_property
    def _padded(self) -> pl.Series:
        return self._utilities.extend_constant(None, 2).rechunk()

    @property
    def halves(self) -> Halves | None:
        """The `parts`, where they are a product of two."""
        parts = self.parts
        if parts is None or parts.combination != "product" or len(parts.values) != 2 or parts.cap is not None:
            return None
        return Halves(parts.values[0].to_list(), parts.values[1].to_list(), parts.offset)

    @property
    def frame(self) -> pl.DataFrame:
        """The lookup table as a Polars frame."""
        return self.instrument.states.with_columns(self._utilities)

    @cached_property
    def table(self) -> pa.Table:
        """The lookup table: `state`, a column of levels per dimension, and `utility`."""
        return self.frame.to_arrow()

    def value(self, state: State) -> float:
        """The utility of one state, given as a profile, or as its levels in order or by dimension."""
        if self.unconscious is not None and str(state).lower() == "unconscious":
            return self.unconscious
        if self.instrument.is_listed:
            return float(self._utilities[self._position(state)])
        return float(pl.select(self.at(pl.lit(self._position(state), pl.UInt64))).item())

    @property
    def definition(self) -> str:
        """The text of its TOML file. A set with no formula is written as a table of states."""
        states = dict(self.states)
        if self.compute:
            states = dict(self.frame.select(pl.col("state").cast(pl.String), "utility").iter_rows())
        head = {
            "id": self.id,
            "instrument": self.instrument.id if self.instrument.is_shipped else None,
            **{
                name: getattr(self, name)
                for name in ("place", "year", "method", "basis", "sample", "form", "unconscious", "cautions")
            },
            "notes": [note for note in self.notes if note not in (self.cautions or ())],
            "crosswalk_notes": self.crosswalk_notes or None,
            "cap": self.cap,
        }
        own = {} if self.instrument.is_shipped else self.instrument.entry()
        return writing.text(
            {
                "": head,
                "instrument": {name: value for name, value in own.items() if not isinstance(value, dict)},
                **{f"instrument.{name}": value for name, value in own.items() if isinstance(value, dict)},
                "citation": self.source,
                "provenance": vars(self.provenance),
                **{f"thresholds.{name}": levels for name, levels in self.thresholds.items()},
                "coefficients": self.coefficients,
                "checks": {"tolerance": self.tolerance, **self.checks} if self.checks else {},
                "states": states,
            },
            {"published": self.published},
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the set as a TOML file that `hsuv.value_set` opens, and any uncertainty as JSON beside it."""
        uncertainty = None
        if self.uncertainty is not None:
            # Some states' values tie the file to this very set.
            values = self.utilities
            anchors = [(position, values[position]) for position in range(1, len(values), len(values) // 97 | 1)]
            uncertainty = {**self.uncertainty, "anchors": anchors}
        writing.save(path, self.definition, uncertainty)
