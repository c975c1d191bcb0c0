"""`hsuv norms` and `hsuv shortfall`."""

from __future__ import annotations

from argparse import Namespace

import hsuv
from hsuv.cli import options as flags
from hsuv.cli.display import table
from hsuv.errors import UsageError, quoted


def add(command: flags.Command) -> None:
    parser = command("norms", "List the population norms, each with its scale.")
    parser.add_argument("words", nargs="*", metavar="WORD", help="such as england")
    parser.add_argument("--csv", action="store_true", help="print the whole catalogue, with citations, as CSV")
    parser.set_defaults(run=list_norms)

    parser = command("shortfall", "Give the QALY shortfall against the general population, and its severity weight.")
    parser.add_argument("qalys", nargs="+", type=float, metavar="QALYS", help="the patients' remaining QALYs")
    parser.add_argument("--age", required=True, help="their mean age, or a band")
    parser.add_argument("--female-share", required=True, type=float, metavar="0..1")
    parser.add_argument("--life-table", required=True, metavar="FILE", help="with age, sex and qx")
    parser.add_argument(
        "--discount", required=True, type=float, metavar="RATE", help="at which the QALYs were discounted"
    )
    parser.add_argument("--norms", metavar="ID|FILE", help="default: england-ara-brazier-2010")
    parser.add_argument("--column", default="utility", metavar="COL", help="of your own norms (default: utility)")
    parser.add_argument("--mortality", default="qx", metavar="COL", help="of the life table (default: qx)")
    parser.add_argument("--scale", metavar="ID", help="the QALYs' value set; norms on another are refused")
    parser.add_argument("--sex-codes", action="append", metavar="CODE=SEX", help="such as 1=male,2=female")
    flags.add_output(parser, "default: CSV to standard output")
    parser.set_defaults(run=shortfall)


def list_norms(options: Namespace) -> None:
    found = hsuv.norms(search := " ".join(options.words))
    if found.is_empty():
        raise UsageError(f"No norms match {quoted(search)}. `hsuv norms` lists them all.")
    if options.csv:
        return flags.emit(found, None)
    shown = ("id", "scale", "sexes", "first_age")
    return print(table(shown, found.select(shown).iter_rows()))


def shortfall(options: Namespace) -> None:
    flags.protect(options, options.life_table, options.norms)
    given = {name: getattr(options, name) for name in ("discount", "norms", "column", "mortality", "scale")}
    given["sex_codes"] = flags.pairs("--sex-codes", options.sex_codes)
    result = hsuv.qaly_shortfall(options.qalys, options.age, options.female_share, options.life_table, **given)
    flags.emit(result, options.output)
