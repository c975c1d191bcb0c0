"""R's vector functions: `hsuv_eq5d`, `hsuv_utility` and `hsuv_hui3`.

For short vectors R looks the utilities up itself, in r_bridge/R/lookup.R. It asks here for the table,
and for what each value that it has not seen stands for, so the rules for responses stay in one place.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import polars as pl

from hsuv import frames
from hsuv.catalogue import resolve
from hsuv.engines import engine_for, expressions
from hsuv.errors import UsageError
from hsuv.files import labels as label_files
from hsuv.instruments import Instrument, families
from hsuv.responses import decode, evidence, reasons, value_labels
from hsuv.responses.coding import Coding, Labels, Missing
from hsuv.responses.columns import declared
from hsuv.responses.findings import MANY_ROWS, Tally
from hsuv.scoring import plan as plans
from hsuv.scoring import verbs

_BY = "value_set"
_IN_DOUBT = -1


def _require_family(columns: Iterable[str], instrument: Instrument) -> None:
    """`hsuv_eq5d` takes its cells by position, which would fit any instrument of five dimensions."""
    names = tuple(name for name in columns if name != _BY)
    for each in families():
        if each.dimensions == names != instrument.dimensions and len(names) == len(instrument.dimensions):
            raise UsageError(f"hsuv_{each.family}() does not score {instrument.name}. Use hsuv_score().")


def utilities(
    data: frames.Rows,
    value_set: Any = None,
    *,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    strict: bool = False,
    named: bool = False,
) -> pl.Series:
    """Like `score`, except that responses which are all NA are no error: they may be one group of many.

    The columns are in the order of the dimensions, or else `named` for them.
    """
    engine, coding = engine_for(data), label_files.coding(missing, first_level, labels)
    plan = plans.make(
        evidence.of(data, coding),
        value_set,
        coding,
        columns=None if named else [name for name in data.names if name != _BY],
        name="utility",
        by=_BY if _BY in data.names else None,
        distinct=engine.distinct,
    )
    for task in plan.tasks:
        _require_family(data.names, task.responses.instrument)
    if len(plan.outputs) > 1:
        raise UsageError("This gives several columns of utilities. Use hsuv_score(), which adds them all.")
    added: pl.Series = verbs.run(engine, plan, strict=strict, need_a_score=False).columns[plan.outputs[0]]
    return added


def table(value_set: Any, columns: list[str] | str) -> dict[str, Any]:
    """The utilities in table order. With `many` rows, the absence of any `high` state is worth a warning,
    and so may be a mean below `middle`.
    """
    chosen = resolve.value_set(value_set)
    _require_family(columns, chosen.instrument)
    responses, states = declared(columns, chosen.instrument), chosen.instrument.states
    high = states.select(
        pl.max_horizontal(chosen.instrument.dimensions) > (chosen.instrument.shorter_version or 0)
    ).to_series()
    return {
        "utilities": chosen.utilities,
        "profiles": states["state"] if responses.is_profile else None,
        "high": high if Tally(responses, scored=MANY_ROWS).looks_like_3l else None,
        "many": MANY_ROWS,
        "middle": chosen.utilities.quantile(0.35),
        "is_file": not resolve.is_shipped(chosen) and isinstance(value_set, str),
    }


def offsets(
    cells: pl.Series,
    place: int,
    value_set: Any,
    columns: list[str] | str,
    *,
    missing: Missing = None,
    first_level: int | None = None,
    labels: Labels = None,
    strict: bool = False,
    form: frames.Rows | None = None,
) -> pl.Series:
    """How far each value moves in the table, in the column at `place`: null if it is missing, and -1 if in doubt.

    `form` is a frame whose one column has the vector's labels.
    """
    instrument = resolve.value_set(value_set).instrument
    responses, coding = declared(columns, instrument), Coding.of(missing, first_level, labels)
    coding.require_columns(responses.columns)
    coding.require_dimensions(instrument, [responses.columns])
    coding = responses.coded(coding)
    name = responses.columns[place - 1]
    decode.require_readable(name, cells.dtype)
    rows, own = cells.to_frame(name), coding.of_column(name)
    levels, labelled = (
        instrument.levels[place - 1],
        next(iter(form.labels(form.names).values()), None) if form else None,
    )
    if labelled is not None and value_labels.contradict(labelled, instrument, levels, own):
        return pl.repeat(_IN_DOUBT, len(cells), dtype=pl.Int32, eager=True)
    if responses.is_profile:
        row = expressions.read_cells(responses, rows.schema, coding)
        offset = rows.select(pl.when(decode.valid(row)).then(decode.position(row, instrument))).to_series()
    else:
        offset = (decode.levels_of(cells, levels, own).cast(pl.Int32) - 1) * instrument.strides[place - 1]
    text = pl.lit(frames.as_text(cells))
    # A missing code that could be a level is worth a warning.
    could_be_level = not own.missing_codes.isdisjoint(
        range(1, max(*instrument.levels, instrument.other_version or 0) + 1)
    )
    is_missing = text.is_null() | ((reasons.reason(text, responses, own) == reasons.MISSING) & (not could_be_level))
    return pl.select(pl.coalesce(pl.lit(offset).cast(pl.Int32), pl.when(~is_missing).then(_IN_DOUBT))).to_series()
