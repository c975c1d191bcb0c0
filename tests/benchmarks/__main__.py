import importlib
import os
import platform
import sys
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import hsuv

PARTS = ["polars", "files", "wide", "memory", "duckdb", "postgres", "spark", "r", "analysis", "valuation", "models"]

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"No such part: {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
warnings.simplefilter("ignore", hsuv.HsuvWarning)
versions = ", ".join(f"{name} {version(name)}" for name in ("polars", "duckdb", "pandas", "pyspark"))
print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
for part in sys.argv[1:] or PARTS:
    print(f"\n## {part}\n", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["HSUV_HOME"] = folder
        importlib.import_module(f"benchmarks.bench_{part}").run(Path(folder))
