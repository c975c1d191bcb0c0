"""`hsuv report` and `hsuv table`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping
from typing import Any, get_args, get_type_hints

import hsuv
from hsuv.cli import options as flags
from hsuv.cli.display import say
from hsuv.errors import UsageError, option, quoted, unused

_AT_ONE_TIME = (
    *("describe_levels", "describe_profiles", "describe_utility", "describe_vas", "level_sum_scores"),
    *("level_frequency_scores", "shannon", "density_curve", "density_index"),
    *("utility_by_level_sum", "utility_by_level_frequency"),
)
_PAIRED = (
    *("pareto_change", "transitions", "probability_of_superiority", "mean_change", "profile_grid"),
    *("vas_change", "index_change", "provider_gain", "value_set_sensitivity"),
)


_PER_ROW = ("level_sum", "level_frequency", "pareto_class")


def add(command: flags.Command) -> None:
    parser = command("report", "Write a registry's report as one HTML page, with small counts suppressed.")
    _add_shared(parser, "the page (default: report.html)")
    parser.add_argument("--title")
    parser.add_argument("--threshold", type=int, default=10, metavar="N", help="suppress counts below N (default: 10)")
    parser.add_argument("--age", metavar="COL", help="with --sex, adds the population norm")
    parser.add_argument("--sex", metavar="COL")
    parser.add_argument("--sex-codes", action="append", metavar="CODE=SEX", help="such as 1=male,2=female")
    parser.add_argument("--norms", metavar="ID|FILE", help="an id from `hsuv norms`, or a table of your own")
    parser.add_argument("--visits", action="append", metavar="A,B,C", help="in order, if their names do not show it")
    parser.add_argument("--tables", metavar="FILE", help="also save every table, as .xlsx or as a .zip of CSV files")
    parser.add_argument(
        "--min-provider", type=int, default=30, metavar="N", help="show providers with N people or more (default: 30)"
    )
    parser.add_argument(
        "--provider-only", action="append", metavar="COL=VALUE", help="compare providers on these people"
    )
    parser.set_defaults(run=report, output="report.html")

    parser = command("table", "Print one analysis as a table. Small counts are not suppressed.")
    names = [name.replace("_", "-") for name in (*_AT_ONE_TIME, *_PAIRED, *_PER_ROW)]
    parser.add_argument("analysis", choices=names, metavar="ANALYSIS", help=", ".join(names))
    _add_shared(parser, "default: CSV to standard output")
    parser.add_argument("--chart", metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    parser.add_argument("--at-least", type=float, metavar="UTILITY", help="for index-change: a smaller change is none")
    parser.set_defaults(run=table)


def _add_shared(parser: ArgumentParser, output: str) -> None:
    parser.add_argument("file", metavar="FILE")
    flags.add_value_sets(parser, "a value set's id or file; repeat to compare several")
    flags.add_output(parser, output)
    parser.add_argument("--by", action="append", metavar="COLS", help="the columns to group by")
    parser.add_argument("--weights", metavar="COL", help="survey weights")
    flags.add_design(parser)
    parser.add_argument("--vas", action="append", metavar="COLS", help="the EQ VAS column of each set of responses")
    group = parser.add_argument_group("two visits (found if their names say pre and post)")
    group.add_argument("--before", metavar="VISIT", help="its columns, their prefix, or a value of --time")
    group.add_argument("--after", metavar="VISIT")
    group.add_argument("--id", metavar="COLS", help="what identifies a person")
    group.add_argument("--time", metavar="COL", help="in long data, the visit")
    group.add_argument("--years", type=float, help="between the visits, for QALYs")
    group = parser.add_argument_group("providers")
    group.add_argument("--provider", metavar="COL")
    group.add_argument("--predicted", metavar="COL", help="the expected utility after")
    group.add_argument("--covariates", action="append", metavar="COLS", help="or these, for a regression")
    group.add_argument(
        "--overdispersion", choices=("additive", "multiplicative"), help="widen the funnel's limits to allow for it"
    )
    flags.add_coding(parser)
    flags.add_file(parser)


def _given(options: Namespace, available: list[str]) -> dict[str, Any]:
    """The flags that were used, as the functions take them."""

    def visit(text: str | None) -> Any:
        return text if options.time or "," not in (text or "") else flags.columns(text, available)

    given = {name: getattr(options, name) for name in ("weights", "time", "years", "provider", "predicted")}
    given |= {name: getattr(options, name, None) for name in ("cluster", "strata", "overdispersion", "at_least")}
    given["id"] = flags.columns(options.id, available)
    given |= {name: flags.split(getattr(options, name)) for name in ("by", "covariates", "vas")}
    given |= {
        "before": visit(options.before),
        "after": visit(options.after),
        "columns": flags.columns(options.columns, available),
    }
    given |= {
        name: value
        for name, value in flags.coding(options).items()
        if name != "first_level" or value != 1 or options.value_sets
    }
    return {name: value for name, value in given.items() if value not in (None, [])}


def report_options(options: Namespace, available: list[str]) -> dict[str, Any]:
    return {
        **{name: getattr(options, name) for name in ("title", "threshold", "age", "sex", "norms", "tables")},
        "sex_codes": flags.pairs("--sex-codes", options.sex_codes),
        "visits": flags.split(options.visits) or None,
        "min_provider": options.min_provider,
        "provider_only": flags.pairs("--provider-only", options.provider_only),
        **_given(options, available),
    }


def report(options: Namespace) -> None:
    from hsuv.catalogue import resolve

    sets = resolve.several(options.value_sets)
    if not options.output.lower().endswith((".html", ".htm")):
        raise UsageError("The report is a web page: name an output that ends in .html.")
    if options.tables:
        flags.protect(Namespace(**vars(options) | {"output": options.tables}), options.file, options.norms)
    with flags.rows(options, flags.coding(options)) as data:
        hsuv.report(data, sets, options.output, **report_options(options, data.collect_schema().names()))
    say(f"Wrote {' and '.join(filter(None, [options.output, options.tables]))}")


def _require_taken(analysis: str, function: Callable[..., Any], given: Mapping[str, Any]) -> None:
    hints = get_type_hints(function)
    taken = {*hints, *(get_args(hints["options"])[0].__annotations__ if "options" in hints else ())}
    if others := [option(name) for name in given if name not in taken]:
        raise UsageError(f"{analysis} does not take {' or '.join(others)}.")


def table(options: Namespace) -> None:
    name, sets = options.analysis.replace("-", "_"), options.value_sets or []
    with flags.rows(options, flags.coding(options)) as data:
        given = _given(options, data.collect_schema().names())
        if name == "describe_vas":
            unused("on the VAS", value_set=bool(sets))
            subject = given.pop("vas", "vas")
        elif name == "vas_change":
            unused("on the VAS", value_set=bool(sets))
            subject, *others = given.pop("vas", ["vas"])
            if others:
                raise UsageError("For two columns of the EQ VAS, say which is which with --before and --after.")
        elif name == "value_set_sensitivity":
            subject = sets
        elif len(sets) > 1:
            raise UsageError("This analysis takes one value set. For several, use value-set-sensitivity.")
        else:
            subject = sets[0] if sets else None
        _require_taken(options.analysis, getattr(hsuv, name), given)
        result = getattr(hsuv, name)(data, subject, **given).lazy().collect()
    if "before_visit" in result and len(taken := result.select("before_visit", "after_visit").drop_nulls()):
        say("Before is {}, and after is {}.".format(*map(quoted, taken.row(0))))
    if options.chart:
        hsuv.chart(result, options.chart)
    flags.emit(result, options.output)
