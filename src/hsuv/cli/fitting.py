"""`hsuv fit`."""

from __future__ import annotations

import argparse
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import hsuv
from hsuv.cli import fit_mapping
from hsuv.cli import options as flags
from hsuv.cli.display import ProgressBar, say, table
from hsuv.errors import UsageError, unused

_FEATURES = ("intercept", "random_intercept", "heteroscedastic", "censored")
# The flags that each method passes on, beside those of the data.
_PASSED = (
    *(*_FEATURES, "model", "bootstrap", "weights", "seed", "instrument", "folds", "trim"),
    *("groups", "age", "chains", "draws", "warmup", "prior", "prior_weight", "prior_sd", "interviewer"),
)


def add(command: flags.Command) -> None:
    methods = command("fit", "Estimate a value set from a valuation study, or a mapping.").add_subparsers(
        metavar="METHOD", required=True
    )

    def method(name: str, function: str, summary: str, *files: str, gives_a_set: bool = True) -> ArgumentParser:
        # A flag that is left out keeps the function's own default.
        parser = methods.add_parser(
            name, help=summary, description=summary, allow_abbrev=False, argument_default=argparse.SUPPRESS
        )
        for file in files:
            name_of_file = file.strip("[]")
            parser.add_argument(
                name_of_file.lower(), metavar=name_of_file, nargs="?" if "[" in file else None, default=None
            )
        parser.set_defaults(
            run=fit, function=function, output=None, overwrite=False, columns=None, gives_a_set=gives_a_set
        )
        flags.add_output(
            parser,
            "save the value set as a .toml file, with its uncertainty beside it" if gives_a_set else "write the table",
        )
        parser.add_argument(
            "--columns", action="append", metavar="DEFAULT=OWN", help="your names for the columns, such as value=tto"
        )
        parser.add_argument("--seed", type=int)
        flags.add_file(parser)
        if gives_a_set:
            parser.add_argument("--id", help="of the value set (default: the output's name)")
            parser.add_argument(
                "--chart", metavar="FILE", help="draw observed against predicted values, as .png, .svg or .pdf"
            )
        if "CTTO" in files:
            parser.add_argument("--instrument", help="such as eq5d-y-3l (default: 5L or 3L, as the states show)")
            parser.add_argument(
                "--exclude", action="append", metavar="RULES", help="england, belgium, flagged, or single rules"
            )
            parser.add_argument("--dropped", metavar="FILE", help="write who was dropped by which rule")
        if "CTTO" in files and name not in ("nonparametric", "check"):
            parser.add_argument("--weights", metavar="COL", help="the respondents' weights")
        return parser

    def model(parser: ArgumentParser) -> None:
        parser.add_argument("--model", choices=("add20", "mult8", "mult9", "mult11", "lin5"))
        parser.add_argument("--terms", action="append", metavar="NAMES", help="further terms, such as any_3")

    def models(parser: ArgumentParser) -> None:
        parser.add_argument("--models", action="append", metavar="NAMES")
        parser.add_argument(
            "--terms", action="append", metavar="NAMES", help="further terms to try together; repeat for other sets"
        )

    def sampler(parser: ArgumentParser) -> None:
        for name in ("chains", "draws", "warmup"):
            parser.add_argument(f"--{name}", type=int, metavar="N")

    parser = method(
        "check", "check_study", "Describe a study's values and choices.", "CTTO", "[DCE]", gives_a_set=False
    )
    parser.add_argument("--interviewer", metavar="COL", help="default: interviewer, if there is one")
    parser.add_argument("--chart", metavar="FILE", help="draw the checks, as .png, .svg or .pdf")

    for name, summary in (
        ("hybrid", "values and choices together"),
        ("ctto", "values alone"),
        ("dce", "choices, anchored on the values"),
    ):
        parser = method(name, f"fit_{name}", f"Maximum likelihood, on {summary}.", "CTTO", *["DCE"] * (name != "ctto"))
        model(parser)
        for feature in _FEATURES:
            parser.add_argument(f"--{feature.replace('_', '-')}", action="store_true")
        parser.add_argument("--bootstrap", type=int, metavar="DRAWS")

    parser = method(
        "select",
        "compare_models",
        "Fit and compare a grid of maximum likelihood models.",
        "CTTO",
        "[DCE]",
        gives_a_set=False,
    )
    models(parser)
    parser.add_argument("--sources", action="append", metavar="ctto,dce,hybrid")
    parser.add_argument("--censored", action="store_true")
    parser.add_argument("--folds", type=int)

    for name, function, summary in (
        ("bayes", "fit_bayesian_hybrid", "The Bayesian hybrid model, with latent groups."),
        ("groups", "compare_groups", "Compare numbers of latent groups by DIC."),
        ("dic", "compare_bayesian_models", "Compare Bayesian models and further terms by DIC."),
    ):
        parser = method(name, function, summary, "CTTO", "[DCE]", gives_a_set=name == "bayes")
        parser.add_argument("--groups", metavar="N", type=int, nargs="+" if name == "groups" else None)
        (models if name == "dic" else model)(parser)
        parser.add_argument(
            "--censoring", action="append", metavar="floor,ceiling,zero", help="default: all three; '' for none"
        )
        parser.add_argument("--age", metavar="COL")
        parser.add_argument("--age-bands", type=float, nargs="+", metavar="AGE", help="where the bands start")
        parser.add_argument("--age-shares", type=float, nargs="+", metavar="SHARE", help="the population in each band")
        sampler(parser)

    parser = method("nonparametric", "fit_nonparametric", "The non-parametric model, alone or with a prior.", "CTTO")
    parser.add_argument(
        "--prior", metavar="FIT.json|ID", help="another country's saved fit, or a value set with --prior-sd"
    )
    parser.add_argument("--prior-weight", type=float, metavar="0..1")
    parser.add_argument("--prior-sd", type=float, metavar="SD")
    parser.add_argument("--covariates", action="append", metavar="COLS")
    parser.add_argument("--utility", choices=("mean", "median"), help="which one the value set holds")
    parser.add_argument("--residual-chart", metavar="FILE", help="draw the standardised residuals")
    parser.add_argument("--save-fit", metavar="FIT.json", help="for use as another country's prior")
    sampler(parser)

    parser = method(
        "hui3", "fit_multi_attribute", "A HUI3 scoring function, from VAS and standard gamble values.", "RESPONSES"
    )
    parser.add_argument("--bootstrap", type=int, metavar="DRAWS")
    parser.add_argument("--trim", type=float, metavar="SHARE")
    fit_mapping.add(methods)


def _tables(given: dict[str, Any], columns: dict[str, str] | None) -> list[Any]:
    reading: dict[str, Any] = {name: given.get(name) for name in ("encoding", "separator", "sheet", "table")}
    tables = [hsuv.read(given[name], **reading) for name in ("ctto", "dce", "responses") if given.get(name)]
    if rules := flags.split(given.get("exclude")):
        choices = tables[1] if len(tables) > 1 and "belgium" in rules else None
        kept = hsuv.valuation.exclude(
            tables[0], rules, dce=choices, instrument=given.get("instrument"), columns=columns
        )
        say(str(kept))
        if len(tables) > 1 and choices is None:
            say('All choices are kept: only the rule "belgium" drops those of excluded respondents.')
        tables = [kept.ctto, *(tables[1:] if choices is None else [kept.dce])]
        if "dropped" in given:
            hsuv.write(kept.dropped, given["dropped"])
    return tables


def _show_checks(checks: Any, options: Namespace) -> int:
    """The file, if one is named, gets the interviewers' table."""
    for each in (checks.values, checks.by_level_sum, checks.choices, checks.interviewers):
        if len(each):
            print(table(each.columns, each.iter_rows()), end="\n\n")
    if "chart" in options:
        checks.chart(options.chart)
    if options.output:
        flags.emit(checks.interviewers, options.output)
    return 0


def fit(options: Namespace) -> int:
    from hsuv.valuation.data import watching

    given = vars(options)
    inputs = [given.get(name) for name in ("ctto", "dce", "responses", "prior")]
    for name in ("output", "dropped", "save_fit", "chart", "residual_chart"):
        flags.protect(Namespace(output=given.get(name), overwrite=options.overwrite), *inputs)
    if options.output and options.gives_a_set:
        if not options.output.endswith(".toml"):
            raise UsageError("A value set is saved as TOML: name an output that ends in .toml.")
        if options.function == "fit_nonparametric" and "utility" not in given:
            raise UsageError(
                "Say which utility the value set holds: --utility mean (the population's) or --utility median."
            )
    unused("without --exclude", dropped="dropped" in given and not flags.split(given.get("exclude")))
    if not options.output:
        unused("without --output, which saves the value set", id="id" in given, utility="utility" in given)
    settings = {name: given[name] for name in (*_PASSED, "age_bands", "age_shares") if name in given}
    settings |= {
        name: flags.split(given[name]) for name in ("models", "sources", "censoring", "covariates") if name in given
    }
    if "terms" in given:
        are_alternatives = options.function in ("compare_models", "compare_bayesian_models")
        settings["terms"] = list(map(flags.split, given["terms"])) if are_alternatives else flags.split(given["terms"])
    columns = flags.pairs("--columns", options.columns)
    tables = _tables(given, columns)
    with ProgressBar("steps") as progress, watching(progress):
        result = getattr(hsuv.valuation, options.function)(*tables, columns=columns, **settings)
    if options.function == "check_study":
        return _show_checks(result, options)
    if not options.gives_a_set:
        flags.emit(result, options.output)
        return 0
    coefficients = result.coefficients
    print(table(coefficients.columns, coefficients.iter_rows(), decimals=4), flush=True)
    measures = [
        f"{name.replace('_', '-')} {getattr(result, name):.2f}"
        for name in ("log_likelihood", "aic", "bic", "dic")
        if hasattr(result, name)
    ]
    say(
        "; ".join(
            [
                f"\n{result.description}",
                result.instrument.name,
                f"{result.respondents:,} respondents",
                f"RMSE of the states' means {result.rmse:.3f}",
                *measures,
            ]
        )
    )
    if "chart" in given:
        result.chart(given["chart"])
    if result.unconscious is not None:
        say(f"Being unconscious has a mean value of {result.unconscious:.3f}.")
    if "residual_chart" in given:
        result.residual_chart(given["residual_chart"])
    if "save_fit" in given:
        result.save(given["save_fit"])
    if options.output:
        which = [given["utility"]] if "utility" in given else []
        result.value_set(given.get("id") or Path(options.output).stem, *which).save(options.output)
        say(f"Wrote {options.output}. Score with it: hsuv score FILE -v {options.output}")
    return int(not getattr(result, "converged", True))
