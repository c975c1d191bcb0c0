"""`qalys` with the same options on every engine."""

import duckdb
import polars as pl
import pytest

import hsuv

from support.engines import SQL

everywhere = pytest.mark.engines(["polars", "lazy", "relation", *SQL])
each_language = pytest.mark.engines(["polars", *SQL])
REFUSALS = (hsuv.HsuvError, duckdb.Error, RuntimeError)
NUMBERS = ("qalys", "years", "baseline", "baseline_time")


def literal(value, kind=""):
    if isinstance(value, list):
        return f"ARRAY[{', '.join(literal(str(each) if kind else each) for each in value)}]{kind}"
    return repr(value)


def area(engine, data, **options):
    frame = pl.DataFrame(data, strict=False)
    if engine.name not in SQL:
        return hsuv.qalys(engine.native(frame), **options)
    if isinstance(named := options.get("visits"), dict):
        options |= {"events" if "time" in options else "columns": list(named), "visits": list(named.values())}
    texts = ("events", "columns", "missing")
    arguments = "".join(f', "{k}" := {literal(v, "::text[]" if k in texts else "")}' for k, v in options.items())
    result = engine.query(frame, f"SELECT * FROM hsuv_qalys('responses'{arguments})")
    return result.cast(dict.fromkeys(NUMBERS, pl.Float64))


def asked(engine, match, data, **options):
    """The result of a call that must ask: by a warning, or in SQL by a note."""
    if engine.name in SQL:
        result = area(engine, data, **options)
        assert result["note"].str.contains(match).any(), result["note"]
        return result
    with pytest.warns(hsuv.HsuvWarning, match=match):
        return area(engine, data, **options)


def person(*visits, **more):
    return {
        "id": 1,
        "years": [float(t) for t, _ in visits],
        "utility": pl.Series([u for _, u in visits], dtype=pl.Float64),
        **more,
    }
