"""What every fit offers: its value set, and its predictions beside the observed means."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

import hsuv
from hsuv.catalogue import resolve
from hsuv.catalogue.valueset import Provenance, ValueSet
from hsuv.charts import canvas
from hsuv.errors import DataError
from hsuv.instruments import Instrument
from hsuv.valuation.data import Array, Study


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`observed` has each valued `state`, with its `n`, its `observed` mean and its `predicted` value.

    `unconscious` is the mean value of that state, if the study had it.
    """

    description: str
    instrument: Instrument
    respondents: int
    observed: pl.DataFrame
    unconscious: float | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.description}; {self.respondents:,} respondents>"

    @property
    def rmse(self) -> float:
        if self.observed.is_empty():
            return float("nan")
        return float((self.observed["predicted"] - self.observed["observed"]).pow(2).sum() / len(self.observed)) ** 0.5

    @property
    def bland_altman(self) -> dict[str, float]:
        """The mean of predicted less observed, and its 95% limits of agreement."""
        gaps = (self.observed["predicted"] - self.observed["observed"]).to_numpy()
        bias, spread = float(gaps.mean()), 1.96 * float(gaps.std(ddof=1)) if len(gaps) > 1 else 0.0
        return {"bias": bias, "lower": bias - spread, "upper": bias + spread}

    def chart(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Observed against predicted means, and their Bland-Altman plot, as a Matplotlib figure."""
        if self.observed.is_empty():
            raise DataError("This fit came from summary tables, so it has no observed values to chart.")
        observed, predicted = self.observed["observed"], self.observed["predicted"]
        with canvas.styled():
            figure, (left, right) = canvas.panels([f"RMSE {self.rmse:.3f}", "Bland-Altman"], height=3.6)
            left.axline((0, 0), slope=1, color=canvas.GREY, linestyle="--")
            left.scatter(observed, predicted, s=14)
            left.set(xlabel="observed mean", ylabel="predicted")
            right.scatter((observed + predicted) / 2, predicted - observed, s=14)
            for name, height in self.bland_altman.items():
                right.axhline(height, color=canvas.GREY, linestyle="-" if name == "bias" else ":")
            right.set(xlabel="mean of the two", ylabel="predicted less observed")
        return canvas.save(figure, path)

    def _value_set(self, id: str, uncertainty: Mapping[str, Any] | None, **definition: Any) -> ValueSet:
        made = ValueSet(
            id="fitted",
            instrument=self.instrument,
            method=self.description,
            provenance=Provenance(
                f"estimated with hsuv {hsuv.__version__}"
                + (f" from {self.respondents:,} respondents" if self.respondents else "")
            ),
            uncertainty=uncertainty,
            unconscious=self.unconscious,
            **definition,
        )
        return resolve.value_set(made, id=id)


def additive_terms(losses: Mapping[str, float]) -> dict[str, float]:
    """A value set's coefficients, in which a disutility is negative."""
    return {"constant": 1.0} | {name: -float(value) for name, value in losses.items()}


def beside_observed(study: Study, utilities: Array) -> pl.DataFrame:
    table = study.observed()
    return table.with_columns(predicted=utilities[table["position"].to_numpy()]).drop("position")
