"""Single-attribute utilities, such as HUI3's."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Sequence
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.catalogue.terms import level_term, level_terms
from hsuv.catalogue.valueset import ValueSet
from hsuv.engines import engine_for
from hsuv.engines.interface import Plan, Task
from hsuv.errors import UsageError, ValueSetError, listed, quoted, require_columns
from hsuv.files import labels as label_files
from hsuv.files.reader import read
from hsuv.instruments import families
from hsuv.resources import VALUESETS
from hsuv.responses import evidence, search
from hsuv.responses.coding import Coding, Labels, Missing
from hsuv.responses.columns import Columns
from hsuv.scoring import verbs
from hsuv.scoring.verbs import Frame


def single_attribute_table(source: Any) -> pl.DataFrame:
    """`attribute`, `level` and `utility`: from the id of a set that ships with them, a file or a frame."""
    shipped = {path.stem: path for path in (VALUESETS / "single-attribute").glob("*.toml")}
    if isinstance(source, str) and source in shipped:
        utilities = tomllib.loads(shipped[source].read_text(encoding="utf-8"))["utilities"]
        cells = [(name, level, value) for name, values in utilities.items() for level, value in enumerate(values, 1)]
        return pl.DataFrame(cells, ["attribute", "level", "utility"], orient="row")
    if isinstance(source, str | os.PathLike):
        if not os.path.exists(source):
            raise UsageError(
                f"{quoted(source)} is no file, and single-attribute utilities ship for {listed(shipped)} only."
            )
        source = read(source)
    rows = frames.of(source)
    require_columns(["attribute", "level", "utility"], rows.names)
    table = rows.collect(["attribute", "level", "utility"])
    table = table.cast({"attribute": pl.String, "level": pl.Int64, "utility": pl.Float64}, strict=False)
    return table.with_columns(pl.col("attribute").str.strip_chars().str.to_lowercase())


def attribute_plan(available: Sequence[str], source: Any, coding: Coding, columns: Columns | None) -> Plan:
    """Each attribute is scored as a value set of its own: a product in which the other attributes count as 1."""
    table, sets = single_attribute_table(source), {}
    instrument = max(families(), key=lambda each: len(set(each.dimensions) & set(table["attribute"])))
    for name in instrument.dimensions:
        levels = list(instrument.levels_of(name))
        own = table.filter(pl.col("utility").is_finite(), attribute=name).sort("level")
        if own["level"].to_list() != levels:
            raise ValueSetError(
                f"The single-attribute table needs one utility for each level of {name}, {levels[0]} to {levels[-1]}."
            )
        weights = dict.fromkeys(level_terms(instrument), 1.0) | {
            level_term(name, level): value for _, level, value in own.iter_rows()
        }
        sets[name] = ValueSet(
            id=f"{source if isinstance(source, str) else 'own'}:{name}",
            instrument=instrument,
            form="scaled_product",
            method="single-attribute utility",
            coefficients={"scale": 1.0, "offset": 0.0, **weights},
        )
    found = search.find(available, instrument, columns)
    tasks = [
        Task(
            each,
            {
                f"{name}_utility" if len(found) == 1 else each.label(f"{name}_utility"): [own]
                for name, own in sets.items()
            },
        )
        for each in found
    ]
    return Plan(tasks, coding)


def single_attribute_utilities(
    data: Frame,
    table: Any,
    *,
    columns: Columns | None = None,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    strict: bool = False,
) -> Frame:
    """Add `vision_utility` to `pain_utility`, each from 0 at the attribute's worst level to 1.

    As in `score`, a row needs all eight levels.
    `table` is "hui3-japan-2020", or your own frame or file of `attribute`, `level` and `utility`.
    The other options are those of `score`.

    >>> single_attribute_utilities(pl.DataFrame({"profile": [31111111]}), "hui3-japan-2020")["vision_utility"].item()
    0.77
    """
    engine, coding = engine_for(data), label_files.coding(missing, first_level, labels)
    plan = attribute_plan(evidence.of(engine.rows, coding), table, coding, columns)
    scored: Frame = verbs.run(engine, plan, strict=strict)
    return scored
