"""`hsuv import-dsu`, `hsuv map-dsu-mean` and `hsuv transfer`."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

import hsuv
from hsuv.cli import options as flags
from hsuv.cli.display import say, table
from hsuv.errors import DataError, UsageError, default_column, require_columns, unused

if TYPE_CHECKING:
    from hsuv.mapping.transfer import Equation


def add(command: flags.Command) -> None:
    parser = command("import-dsu", "Check and store your copy of the NICE DSU tables. With no file, list those stored.")
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.set_defaults(run=import_dsu)

    parser = command("map-dsu-mean", "Map a mean utility to the other EQ-5D version, by the NICE DSU tables.")
    parser.add_argument("mean", type=float, metavar="MEAN")
    parser.add_argument("--dsu", required=True, metavar="COUNTRY", help="such as uk")
    parser.add_argument("--source", required=True, metavar="VERSION", help="of the mean: eq5d-5l or eq5d-3l")
    parser.add_argument("--age", required=True, help="in years, or a band")
    parser.add_argument("--sex", required=True, help="female or male")
    parser.add_argument(
        "--bandwidth",
        type=float,
        default=0.0,
        help="the DSU advises 0.2 below 0.8, 0.1 up to 0.951, then just enough to include 1 "
        "(default: 0, the states of exactly that value)",
    )
    parser.add_argument("--sex-codes", action="append", metavar="CODE=SEX", help="such as 1=male,2=female")
    parser.set_defaults(run=map_mean)

    parser = command("transfer", "Carry a mean utility, or a table of studies, to another value set's scale.")
    parser.add_argument("input", metavar="MEAN|FILE")
    parser.add_argument("--source", "--from", metavar="ID", help="the value set behind the mean")
    parser.add_argument("--target", "--to", metavar="ID", help="the value set to carry it to")
    parser.add_argument("--published", action="store_true", help="use the published US-to-UK equation instead")
    parser.add_argument("--mean", default="mean", metavar="COL", help="in a table, the column of means (default: mean)")
    parser.add_argument(
        "--se", metavar="SE|COL", help="the mean's standard error, or their column (default: se, if any)"
    )
    parser.add_argument("--name", default="utility", metavar="COL", help="the new column (default: utility)")
    parser.add_argument("--population", metavar="FILE", help="responses of similar patients, to weight the states by")
    parser.add_argument("--weights", metavar="COL", help="the population's survey weights")
    flags.add_output(parser, "default: CSV to standard output")
    flags.add_coding(parser)
    flags.add_file(parser)
    parser.set_defaults(run=transfer)


def import_dsu(options: Namespace) -> None:
    for file in options.files:
        imported = hsuv.import_dsu(file)
        say(f"Imported {', '.join(imported['country'])} from {imported['source'][0]}.")
    stored = hsuv.dsu_tables().drop("method")
    print(table(stored.columns, stored.iter_rows()) if len(stored) else "No NICE DSU table has been imported.")


def map_mean(options: Namespace) -> int:
    mapped = hsuv.map_dsu_mean(
        options.mean,
        options.dsu,
        source=options.source,
        age=options.age,
        sex=options.sex,
        bandwidth=options.bandwidth,
        sex_codes=flags.pairs("--sex-codes", options.sex_codes),
    )
    if mapped is None:
        return 1
    print(f"{mapped:.6g}")
    say(f"Method     {mapped.method}\nScale      {mapped.scale}")
    return 0


def _equation(options: Namespace) -> Equation:
    from hsuv import frames
    from hsuv.files import labels
    from hsuv.files.reader import as_evidence, collect
    from hsuv.mapping import populations
    from hsuv.mapping import transfer as lines

    if options.published:
        other_sets = options.source not in (None, lines.US) or options.target not in (None, lines.UK)
        if other_sets or options.population or options.se:
            raise UsageError(f"--published is from {lines.US} to {lines.UK}, and takes no --se or --population.")
        return lines.published()
    if not (options.source and options.target):
        raise UsageError("Name the two value sets with --source and --target, or pass --published for US to UK.")
    if not options.population:
        return populations.line(options.source, options.target)
    with flags.opened(options.population, options) as source:
        population = collect(source, source.columns, labels.coding(**flags.coding(options)), typed=False)
    return populations.line(
        options.source,
        options.target,
        frames.with_labels(population, as_evidence(source)),
        columns=flags.columns(options.columns, population.columns),
        weights=options.weights,
        **flags.coding(options),
    )


def _number(text: str | None) -> float | None:
    try:
        return float((text or "").replace(",", "."))
    except ValueError:
        return None


def transfer(options: Namespace) -> None:
    import polars as pl

    from hsuv.files import writer
    from hsuv.files.reader import collect
    from hsuv.mapping import transfer as lines
    from hsuv.mapping.values import as_numbers
    from hsuv.scoring.plan import require_new

    flags.protect(options, options.input, options.population)
    equation, mean, se = _equation(options), _number(options.input), _number(options.se)
    if not options.population:
        described = {name: getattr(options, name) is not None for name in ("columns", "weights", "missing", "labels")}
        unused("without --population", **described, first_level=options.first_level not in (None, 1))
    if mean is not None:
        if not options.population:
            reading = ("encoding", "separator", "sheet", "table")
            unused("when no file is read", **{name: getattr(options, name) is not None for name in reading})
        if options.se and se is None:
            raise UsageError("With one mean, --se takes a number.")
        studies = pl.DataFrame({options.mean: [mean]})
    else:
        with flags.opened(options.input, options) as source:
            studies = collect(
                source,
                source.columns,
                typed=options.output not in (None, "-") and not writer.separator_of(options.output),
            )
    means, usual = default_column(options.mean, "mean", studies.columns), default_column("se", "se", studies.columns)
    se_column = None if se is not None else options.se or (usual if usual in studies.columns else None)
    require_columns(filter(None, (means, se_column)), studies.columns)
    if isinstance(equation, lines.Line):
        result = lines.results(equation, studies[means], studies[se_column] if se_column else se)
    else:
        result = equation.apply(as_numbers(studies[means], "mean"))
    if not result["utility"].count():
        raise DataError(f"No mean lies on the scale of {equation.source}, so nothing was transferred.")
    result = result.drop("mean").with_columns(method=pl.lit(equation.method), scale=pl.lit(equation.scale))
    result.columns = [options.name if name == "utility" else f"{options.name}_{name}" for name in result.columns]
    require_new(result.columns, studies.columns)
    if mean is None and source.labels and not source.separator and options.output not in (None, "-"):
        stored = pl.concat([source.schema.to_frame(), *source.batches()])  # with its missing codes
        writer.write_batches([stored.hstack(result)], options.output, source.labels)
    else:
        flags.emit(studies.hstack(result), options.output)
    say(f"Method     {equation.method}")
    say(f"Line       {equation.scale} = {equation.intercept:.5f} + {equation.slope:.5f} x {equation.source}")
    if isinstance(equation, lines.Line):
        curve = f", quadratic term p = {equation.quadratic.p_value:.3g}" if equation.quadratic else ""
        say(f"Fit        R2 {equation.r2:.4f}, root mean square error {equation.rmse:.4f}{curve}")
    say("With patient-level responses, rescore them instead: hsuv score.")
