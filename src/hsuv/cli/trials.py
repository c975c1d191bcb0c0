"""`hsuv state-utilities`, `hsuv mean-by-visit`, `hsuv trial-qalys` and `hsuv qaly-difference`."""

from __future__ import annotations

import os
from argparse import SUPPRESS, ArgumentParser, Namespace
from typing import Any

import hsuv
from hsuv.cli import options as flags
from hsuv.cli import qalys
from hsuv.cli.display import say
from hsuv.errors import UsageError, unused

_MORE_FILES = ("chart", "covariance", "distributions", "draws_output")


def add(command: flags.Command) -> None:
    parser = command("state-utilities", "Estimate each health state's mean utility from repeated measurements.")
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--state", default="state", metavar="COL", help="default: state")
    parser.add_argument("--id", default="id", metavar="COLS", help="default: id")
    parser.add_argument("--utility", default="utility", metavar="COL", help="default: utility")
    flags.add_value_sets(parser, "score the responses on this, in place of reading --utility")
    parser.add_argument("--reference", metavar="STATE", help="the state to give disutilities against")
    parser.add_argument(
        "--min-people", type=int, default=5, metavar="N", help="for a state to get a number (default: 5)"
    )
    _add_adjustment(parser)
    group = parser.add_argument_group("for a probabilistic sensitivity analysis")
    group.add_argument("--covariance", metavar="FILE", help="write the means' covariance")
    group.add_argument("--distributions", metavar="FILE", help="write beta and gamma parameters")
    group.add_argument("--draws-output", metavar="FILE", help="write correlated draws, a column for each state")
    group.add_argument("--draws", type=int, metavar="N", help="how many (default: 1000)")
    group.add_argument("--seed", type=int)
    flags.add_coding(parser)
    _end(parser, state_utilities)

    parser = command("mean-by-visit", "Give the mean utility at each visit, with the dead at 0.")
    qalys.add_visits(parser)
    _add_groups(parser)
    flags.add_design(parser)
    _end(parser, mean_by_visit)

    parser = command("trial-qalys", "Compare arms' QALYs by a repeated-measures model, which allows missing visits.")
    qalys.add_visits(parser)
    _add_arms(parser)
    _add_adjustment(parser)
    qalys.add_discount(parser)
    _end(parser, trial_qalys)

    parser = command("qaly-difference", "Compare arms by regression, on the output of hsuv qalys.")
    parser.add_argument("file", metavar="FILE")
    _add_arms(parser)
    _add_adjustment(parser)
    _add_groups(parser)
    parser.add_argument("--strata", metavar="COL", help="the strata that the clusters were sampled in")
    parser.add_argument("--imputation", metavar="COL", help="pool stacked imputations by Rubin's rules")
    parser.add_argument("--id", metavar="COLS", help="what identifies a person")
    for name in ("qalys", "baseline"):
        parser.add_argument(f"--{name}", default=name, metavar="COL", help=f"default: {name}")
    parser.add_argument("--draws", type=int, default=SUPPRESS, metavar="N", help="of the bootstrap (default: 2000)")
    parser.add_argument("--seed", type=int, default=SUPPRESS)
    flags.add_missing(parser)
    _end(parser, qaly_difference)


def _add_arms(parser: ArgumentParser) -> None:
    parser.add_argument("--arm", default="arm", metavar="COL", help="default: arm")
    parser.add_argument("--reference", required=True, metavar="ARM", help="the arm that the others are compared with")


def _add_adjustment(parser: ArgumentParser) -> None:
    parser.add_argument("--covariates", action="append", metavar="COLS", help="columns to adjust for")
    parser.add_argument("--cluster", metavar="COL", help="sites, for standard errors that allow for them")


def _add_groups(parser: ArgumentParser) -> None:
    parser.add_argument("--by", action="append", metavar="COLS", help="the columns to group by")
    parser.add_argument("--weights", metavar="COL", help="survey weights")


def _end(parser: ArgumentParser, run: Any) -> None:
    parser.add_argument("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    parser.add_argument("--chart", metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    flags.add_output(parser, "default: CSV to standard output")
    flags.add_file(parser)
    parser.set_defaults(run=run)


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    """These flags as they stand, and those that list columns."""
    for name in _MORE_FILES:
        if path := getattr(options, name, None):
            flags.protect(Namespace(output=path, overwrite=options.overwrite), options.file)
    paths = [os.path.realpath(path) for name in ("output", *_MORE_FILES) if (path := getattr(options, name, None))]
    if len(set(paths)) < len(paths):
        raise UsageError("Two of the outputs have the same name, so one would be lost. Give each its own.")
    lists = {name: flags.split(getattr(options, name)) for name in ("by", "covariates") if name in options}
    return lists | {name: getattr(options, name) for name in (*names, "cluster", "level") if name in options}


def _emit(result: Any, options: Namespace) -> None:
    if options.chart:
        hsuv.chart(result, options.chart)
    flags.emit(result, options.output)


def state_utilities(options: Namespace) -> None:
    if len(options.value_sets or ()) > 1:
        raise UsageError("Name one value set. To compare several, run this for each.")
    drawing = {name: value for name, value in (("n", options.draws), ("seed", options.seed)) if value is not None}
    if not options.draws_output:
        unused("without --draws-output", draws="n" in drawing, seed="seed" in drawing)
    given, coding = _given(options, "state", "utility", "reference", "min_people"), flags.coding(options)
    with flags.rows(options, coding) as data:
        available = data.collect_schema().names()
        named: dict[str, Any] = {
            "id": flags.columns(options.id, available),
            "columns": flags.columns(options.columns, available),
        }
        fit = hsuv.state_utilities(data, *options.value_sets or (), **given | named | coding)
    if options.draws_output:
        hsuv.write(fit.draws(**drawing), options.draws_output)
    for name in ("covariance", "distributions"):
        if path := getattr(options, name):
            hsuv.write(getattr(fit, name), path)
    _emit(fit.estimates, options)
    say(f"{fit.description}. The variance between people is {fit.between or 0:.4g}, and within {fit.within:.4g}.")
    for term, estimate, se, *_ in fit.coefficients.iter_rows():
        say(f"Covariate  {term}: {estimate:.4g} (se {se:.3g})")
    for why, count in fit.left_out.iter_rows():
        say(f"Left out   {count:,}: {why}")


def _over_visits(function: Any, options: Namespace, *names: str) -> None:
    given, missing = _given(options, "window", *names), flags.missing(options.missing)
    with flags.rows(options, {"missing": missing}) as data:
        result = function(data, missing=missing, **given, **qalys.visit_options(options, data.collect_schema().names()))
    _emit(result, options)


def mean_by_visit(options: Namespace) -> None:
    _over_visits(hsuv.mean_by_visit, options, "weights", "strata")


def trial_qalys(options: Namespace) -> None:
    _over_visits(hsuv.trial_qalys, options, "arm", "reference", "discount", "discounting")


def qaly_difference(options: Namespace) -> None:
    names = ("arm", "reference", "qalys", "baseline", "imputation", "weights", "strata", "draws", "seed")
    given, missing = _given(options, *names), flags.missing(options.missing)
    with flags.rows(options, {"missing": missing}) as data:
        given["id"] = flags.columns(options.id, data.collect_schema().names())
        result = hsuv.qaly_difference(data, missing=missing, **given)
    _emit(result, options)
