"""A fitted mapping, and how well it predicts people whom it has not seen."""

from __future__ import annotations

import os
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

import hsuv
from hsuv.catalogue import shipped, writing
from hsuv.catalogue.mappings import reading
from hsuv.catalogue.mappings.model import Input, MappingDefinition
from hsuv.errors import UsageError, option, quoted, spelled
from hsuv.storage import replacing

_EDGES = (0, 0.25, 0.5, 0.75)
_BANDS = ("below 0", "0 to 0.25", "0.25 to 0.5", "0.5 to 0.75", "0.75 or more")
_MOST_GROUPS, _LEAST_IN_A_GROUP = 20, 10
_KINDS = ("predicted", "observed")
_ERROR = pl.col("predicted") - pl.col("observed")


def validation(rows: pl.DataFrame) -> pl.DataFrame:
    figures = {"n": pl.len().cast(pl.Int64), **{name: pl.col(name).mean() for name in reversed(_KINDS)}}
    figures |= {"bias": _ERROR.mean(), "mae": _ERROR.abs().mean(), "rmse": (_ERROR**2).mean().sqrt()}
    parts = [rows.select(by=pl.lit("all"), severity=pl.lit("all"), **figures)]
    for name in reversed(_KINDS):
        band = pl.sum_horizontal(pl.col(name) >= edge for edge in _EDGES)
        table = rows.group_by(severity=band).agg(**figures).sort("severity")
        parts.append(
            table.select(pl.lit(name).alias("by"), pl.lit(pl.Series("severity", _BANDS)).gather("severity"), *figures)
        )
    return pl.concat(parts)


def calibration(rows: pl.DataFrame) -> pl.DataFrame:
    """Means within groups of about equal size. Equal values stay in one group."""
    count, parts = max(1, min(_MOST_GROUPS, len(rows) // _LEAST_IN_A_GROUP)), []
    for name in _KINDS:
        group = (pl.col(name).rank("min").cast(pl.Int64) - 1) * count // len(rows) + 1
        table = rows.group_by(by=pl.lit(f"by {name} utility"), quantile=group).agg(
            pl.len().alias("n"), pl.col(_KINDS).mean()
        )
        parts.append(table.sort("quantile"))
    return pl.concat(parts)


def input_section(given: Input) -> dict[str, Any]:
    span = {"levels": list(given.levels)} if given.levels else {"range": [given.low, given.high]}
    return {
        **span,
        "higher_is": given.higher_is,
        "centre": given.centre or None,
        "words_only": given.words_only or None,
        "names": list(given.names) or None,
    }


def mapping_of(sections: writing.Sections, value_set: Any) -> MappingDefinition:
    """Through its own text, so that what is used here is what is saved."""
    text = writing.text(sections)
    found = reading.parse(tomllib.loads(text), text, None, value_set)
    reading.require_checks(found)
    return found


@dataclass(frozen=True, eq=False, kw_only=True)
class MappingFit:
    """The result of `fit_mapping`. It works as the id of a mapping, and so does the file that it saves.

    `validation` has the cross-validated bias, MAE and RMSE: of all rows, by observed utility, and by predicted
    utility. `coefficients` and `covariance` are of the fit to all rows. It holds no respondent's data.
    """

    mapping: MappingDefinition
    description: str
    observations: int
    left_out: int
    in_sample_rmse: float
    coefficients: pl.DataFrame = field(repr=False)
    covariance: pl.DataFrame = field(repr=False)
    validation: pl.DataFrame = field(repr=False)
    calibration: pl.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        return f"<MappingFit: {self.description}. Bias {self.bias:z.4f}, MAE {self.mae:.3f}, RMSE {self.rmse:.3f}>"

    @property
    def bias(self) -> float:
        """Predicted less observed, across the folds."""
        return float(self.validation["bias"][0])

    @property
    def mae(self) -> float:
        return float(self.validation["mae"][0])

    @property
    def rmse(self) -> float:
        return float(self.validation["rmse"][0])

    def chart(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Observed against predicted means, across the folds. A `path` saves it as PNG, SVG or PDF."""
        return hsuv.chart(self.calibration, path)

    def save(self, path: str | os.PathLike[str], id: str | None = None) -> None:
        """Write the mapping as a TOML file. Its `id` is by default the file's name."""
        if Path(path).suffix.lower() != ".toml":
            raise UsageError(f"A mapping is saved as TOML, so {quoted(path, 500)} must end in .toml.")
        own = re.sub("[^A-Za-z0-9._]+", "-", Path(path).stem).strip("._-")[:50] or "fitted" if id is None else id
        if not (isinstance(own, str) and re.fullmatch(reading.ID, own)) or own.lower() in shipped.mapping_paths():
            raise UsageError(
                f"{spelled(own)} cannot be a mapping's id. Give {option('id')} up to 50 letters, digits and hyphens, "
                "and no id that ships with hsuv."
            )
        _require_beside(self.mapping, Path(path).expanduser())
        text = self.mapping.definition.replace(f'\nid = "{self.mapping.id}"\n', f'\nid = "{own}"\n', 1)
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="utf-8")


def _require_beside(mapping: MappingDefinition, path: Path) -> None:
    own = mapping.value_set.path if mapping.value_set else None
    if own and not (path.parent / Path(own).name).is_file():
        raise UsageError(f"This mapping needs its value set, {quoted(own, 500)}, in the same folder. Save it there.")
