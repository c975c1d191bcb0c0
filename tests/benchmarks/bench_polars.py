import ctypes
import io
import shutil
import subprocess
from functools import partial

import numpy as np
import polars as pl
import pyarrow as pa

import hsuv
from hsuv.engines import kernel

from benchmarks.common import ROWS, VALUE_SET, costs, faster, import_synthetic_dsu, lookup, patched, race, responses
from support.data import CANADA, EQ5D, HUI3, UK_3L


def join(data, table, on):
    """The streaming engine's join, which is quicker than the eager one."""
    return data.lazy().join(table.lazy().select(*on, "utility"), on=on, how="left", maintain_order="left").collect()


def utilities(result):
    return pl.Series(result["utility"]).fill_nan(None)


WORDS = ["no problems", "slight problems", "moderate problems", "severe problems", "unable or extreme"]
FUSED = """
void score(long rows, unsigned char **levels, const double *restrict table, double *restrict out) {
    const unsigned char *a = levels[0], *b = levels[1], *c = levels[2], *d = levels[3], *e = levels[4];
    #pragma omp parallel for simd
    for (long row = 0; row < rows; row++) {
        unsigned char v = a[row] - 1, w = b[row] - 1, x = c[row] - 1, y = d[row] - 1, z = e[row] - 1;
        int bad = (v > 4) | (w > 4) | (x > 4) | (y > 4) | (z > 4);
        out[row] = table[bad ? 3125 : v * 625 + w * 125 + x * 25 + y * 5 + z];
    }
}
"""


def fused_loop(folder, data, table):
    """The limit: one compiled pass, which checks each level but reports nothing. None without a compiler."""
    command = ["cc", "-O3", "-march=native", "-fopenmp", "-shared", "-fPIC", "-xc", "-", "-o", folder / "fused.so"]
    if not shutil.which("cc") or subprocess.run(command, input=FUSED, text=True).returncode:
        return None
    loop, columns = ctypes.CDLL(folder / "fused.so").score, [data[name].fill_null(0).to_numpy() for name in EQ5D]
    values = np.append(table["utility"].to_numpy(), np.nan)

    def score():
        result = np.frombuffer(pa.allocate_buffer(len(data) * 8))
        starts = np.array([each.ctypes.data for each in columns])
        loop(ctypes.c_long(len(data)), starts.ctypes, values.ctypes, result.ctypes)
        return {"utility": result}

    return score


def typed(frame, dtype):
    return frame.with_columns(pl.col(EQ5D).cast(dtype))


def written(data, texts):
    return data.with_columns(pl.lit(pl.Series(texts)).gather(pl.col(name) - 1).alias(name) for name in EQ5D)


def from_parquet(frame):
    """Equal cells then share their text."""
    frame.write_parquet(file := io.BytesIO())
    return pl.read_parquet(file.getvalue())


def from_csv(frame):
    """Each cell then has a text of its own."""
    frame.write_csv(file := io.BytesIO())
    return pl.read_csv(file.getvalue())


def scoring(data, **options):
    return lambda: hsuv.score(data, VALUE_SET, **options)


def with_no_compiler(work):
    return patched(patched(work, kernel.lookup, "compiled", None), kernel.texts, "compiled", None)


def other_types(folder, data, table):
    for dtype, target in ((pl.Float64, 10), (pl.Int8, 12)):
        rows, keys = typed(data, dtype), typed(table, dtype)
        contenders = {"score": scoring(rows), "join": partial(join, rows, keys, EQ5D)}
        if dtype == pl.Int8 and (loop := fused_loop(folder, rows, table)):
            contenders["loop"] = loop
        times = race(contenders | {"NumPy": with_no_compiler(scoring(rows))}, rounds=15, same=utilities)
        faster(f"{dtype} levels against the join on them", times["score"], times["join"], target)
        faster("the same, as installed with no compiler", times["NumPy"], times["join"])
    if "loop" in times:
        faster("the limit (a fused C loop) against that join", times["loop"], times["join"])

    labels = {word: level for level, word in enumerate(WORDS, start=1)}
    for kind, texts, options in (("digits", [*"12345"], {}), ("words", WORDS, {"labels": labels})):
        enum = written(data, pl.Series(texts, dtype=pl.Enum(texts)))
        categorical = written(data, pl.Series(texts, dtype=pl.Categorical))
        frames = {"Enum": enum, "Categorical": categorical, "pandas categories": enum.to_pandas()}
        contenders = {name: scoring(frame, **options) for name, frame in frames.items()}
        times = race({"Int8": scoring(rows), **contenders}, rounds=5, same=utilities)
        for name in frames:
            costs(f"{name} of {kind} against Int8", times[name], times["Int8"], 3)
    del enum, categorical, frames, contenders

    for source, as_read in (("Parquet", from_parquet), ("CSV", from_csv)):
        words = as_read(written(data, WORDS))
        numbered = as_read(written(data, [f"{level} - {word}" for word, level in labels.items()]))
        replaced = words.lazy().with_columns(pl.col(EQ5D).replace_strict(labels, default=None, return_dtype=pl.Int8))
        contenders = {"words": scoring(words, labels=labels), "numbered": scoring(numbered)}
        contenders["Polars"] = with_no_compiler(contenders["words"])
        times = race(contenders | {"join": partial(join, replaced, keys, EQ5D)}, rounds=5, same=utilities)
        faster(
            f"words from {source}, with labels, against replace_strict and a join", times["words"], times["join"], 1.5
        )
        faster("the same, as installed with no compiler", times["Polars"], times["join"])
        costs('cells such as "2 - slight problems" against the words', times["numbered"], times["words"], 1.25)
        del words, numbered, replaced, contenders


def run(folder):
    data, table = responses(), lookup()
    frame, merged = data.to_pandas(), table.drop("state").cast(pl.Float64).to_pandas()
    times = race(
        {
            "score": lambda: hsuv.score(data, VALUE_SET),
            "join": lambda: join(data, table, EQ5D),
            "floor": lambda: data.lazy().with_columns(total=sum(map(pl.col, EQ5D))).collect(),
            "merge": lambda: frame.merge(merged, on=EQ5D, how="left"),
            "pandas": lambda: hsuv.score(frame, VALUE_SET),
        },
        rounds=5,
        same=utilities,
    )
    print(f"{ROWS:,} rows: {ROWS / times['score'] / 1e6:.0f} million a second")
    faster("score against a five-column Polars join", times["score"], times["join"], 2)
    faster("score against a pandas merge", times["score"], times["merge"], 7)
    faster("score on a pandas frame against that merge", times["pandas"], times["merge"], 8)
    faster("the floor (summing the five columns) against the join", times["floor"], times["join"])
    other_types(folder, data, table)

    dsu, coded = import_synthetic_dsu(), data.fill_null(9)
    data = data.with_columns(code=pl.col("id") % 2, sex=pl.lit(pl.Series(["female", "male"])).gather(pl.col("id") % 2))
    mappings = {
        "sex as words": lambda: hsuv.map_dsu(data, "uk", source="eq5d-5l"),
        "sex as codes": lambda: hsuv.map_dsu(
            data, "uk", source="eq5d-5l", sex="code", sex_codes={0: "female", 1: "male"}
        ),
    }
    band = pl.lit(dsu["Age"].unique().sort()).gather(
        sum((pl.col("age") >= edge).cast(int) for edge in (35, 45, 55, 65))
    )
    expected = join(data.with_columns(Age=band, Sex="sex"), dsu.rename({"UKCopula": "utility"}), [*EQ5D, "Age", "Sex"])
    assert all(utilities(work()).equals(utilities(expected)) for work in mappings.values())
    del expected
    others = {
        "score": lambda: hsuv.score(data, VALUE_SET),
        "crosswalk": lambda: hsuv.score(data, f"{UK_3L}+crosswalk"),
        "coded": lambda: hsuv.score(coded, VALUE_SET, missing=9),
    }
    blanked = coded.lazy().with_columns(pl.col(EQ5D).replace(9, None)).collect()
    times = race(others | mappings | {"blanked": scoring(blanked)}, rounds=15)
    costs("nulls that a lazy query put in, against plain scoring", times["blanked"], times["score"])
    costs("missing coded as 9 against null", times["coded"], times["score"])
    costs("a crosswalk against plain scoring", times["crosswalk"], times["score"], 1.1)
    for name in mappings:
        costs(f"the DSU mapping, {name}, against plain scoring", times[name], times["score"], 3)

    data, table = responses(instrument="hui3"), lookup(CANADA)
    times = race(
        {"score": lambda: hsuv.score(data, CANADA), "join": lambda: join(data, table, HUI3)}, rounds=3, same=utilities
    )
    faster("HUI3 against an eight-column join", times["score"], times["join"])
