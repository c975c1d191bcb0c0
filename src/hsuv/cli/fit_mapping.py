"""`hsuv fit mapping`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import hsuv
from hsuv.cli import options as flags
from hsuv.cli.display import say, table
from hsuv.errors import UsageError, counted, shell_word, unused

_AS_GIVEN = ("utility", "form", "degree", "cluster", "folds", "seed", "questionnaire", "population")


def add(methods: Any) -> None:
    summary = "A mapping from another questionnaire, from rows that hold both."
    parser = methods.add_parser("mapping", help=summary, description=summary, allow_abbrev=False)
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "--inputs", action="append", required=True, metavar="COLS", help="the other questionnaire's; or NAME=COL,..."
    )
    parser.add_argument("--utility", metavar="COL", help="default: utility; or with -v, the responses are scored")
    flags.add_value_sets(parser, "the scale of the utilities")
    parser.add_argument("--form", default="linear", choices=("linear", "response"), help="default: linear")
    parser.add_argument(
        "--categories",
        action="append",
        metavar="COLS|all|none",
        help="the inputs whose every value gets a term (default: texts, and whole numbers with up to 10 values)",
    )
    parser.add_argument("--degree", type=int, default=1, help="the highest power of each other input")
    parser.add_argument("--cluster", metavar="COL", help="people or sites, each of which stays within one fold")
    parser.add_argument("--folds", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--questionnaire", metavar="TEXT", help="its name, for the file")
    parser.add_argument("--population", metavar="TEXT", help="who the people are, for the file")
    flags.add_output(parser, "save the mapping as a .toml file")
    parser.add_argument("--id", help="of the mapping (default: the output's name)")
    parser.add_argument("--chart", metavar="FILE", help="draw observed against predicted means, as .png, .svg or .pdf")
    flags.add_coding(parser)
    flags.add_file(parser)
    parser.set_defaults(run=run)


def run(options: Namespace) -> None:
    if len(options.value_sets or ()) > 1:
        raise UsageError("A mapping has one scale. Name one value set.")
    if not (options.output or ".toml").lower().endswith(".toml"):
        raise UsageError("A mapping is saved as TOML: name an output that ends in .toml.")
    unused("without --output, which saves the mapping", id=options.id and not options.output)
    flags.protect(Namespace(output=options.chart, overwrite=options.overwrite and options.chart), options.file)
    coding, named = flags.coding(options), flags.split(options.categories)
    with flags.rows(options, coding) as data:
        available = data.collect_schema().names()
        inputs = (
            options.inputs
            if set(options.inputs) <= set(available)
            else flags.columns(",".join(options.inputs), available)
        )
        fit = hsuv.fit_mapping(
            data,
            inputs or (),
            value_set=options.value_sets[0] if options.value_sets else None,
            columns=flags.columns(options.columns, available),
            categories=named == ["all"] if named in (["all"], ["none"]) else named or None,
            **{name: getattr(options, name) for name in _AS_GIVEN},
            **coding,
        )
    if options.chart:
        fit.chart(options.chart)
    if options.output:
        fit.save(options.output, options.id)
    if options.form == "linear":
        print(table(fit.coefficients.columns, fit.coefficients.iter_rows(), decimals=4), end="\n\n")
    print(table(fit.validation.columns, fit.validation.iter_rows(), decimals=4), flush=True)
    say(f"\nFitted by {fit.description}. {counted(fit.left_out)} lacked an input or the utility.")
    for note in fit.mapping.notes:
        say(f"Note       {note}")
    if options.output:
        say(f"Wrote {options.output}. Map with it: hsuv score FILE -v {shell_word(options.output)}")
