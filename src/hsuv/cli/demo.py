"""`hsuv demo`."""

from __future__ import annotations

import importlib.util
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

import hsuv
from hsuv.cli import options as flags
from hsuv.cli.display import say, table

_VALUE_SET, _OTHER = "eq5d-5l-uk-2026", "eq5d-3l-uk-1997+crosswalk"


def add(command: flags.Command) -> None:
    parser = command("demo", "Make a synthetic registry, score it and write its report.")
    parser.add_argument("folder", nargs="?", default="hsuv-demo", metavar="DIR", help="default: hsuv-demo")
    parser.set_defaults(run=demo)


def _run(parser: ArgumentParser, *arguments: str) -> None:
    say(f"\n$ hsuv {shlex.join(arguments)}")
    options = parser.parse_args(arguments)
    options.run(options)


def demo(options: Namespace) -> None:
    from hsuv import synthetic

    folder = Path(options.folder)
    folder.mkdir(parents=True, exist_ok=True)
    registry, scored = str(folder / "synthetic-registry.csv"), str(folder / "synthetic-scored.csv")
    hsuv.write(synthetic.registry(), registry)
    say(f"Wrote a synthetic registry, with EQ-5D-5L before and after surgery, to {registry}")
    _run(options.parser, "score", registry, "-v", _VALUE_SET, "--missing", "9", "-o", scored)
    first = hsuv.read(scored).head(5).select("patient", "^pre_(..|utility)$", "post_utility")
    print("\n" + table(first.columns, first.iter_rows()), flush=True)
    if importlib.util.find_spec("matplotlib") is None:
        return say('\nFor the report, install hsuv with its extra "charts".')
    more = ["--provider", "provider", "--covariates", "age,sex", "--years", "0.5", "--title", "A synthetic registry"]
    _run(
        options.parser,
        "report",
        registry,
        "-v",
        _VALUE_SET,
        "-v",
        _OTHER,
        "--missing",
        "9",
        *more,
        "-o",
        str(folder / "report.html"),
    )
