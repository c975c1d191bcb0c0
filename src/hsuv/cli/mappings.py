"""`hsuv import-dsu`, `hsuv map-dsu-mean` and `hsuv transfer`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import hsuv
from hsuv.cli import options as flags
from hsuv.cli.display import say, table
from hsuv.errors import DataError, UsageError, default_column, require_columns, unused

if TYPE_CHECKING:
    import polars as pl

    from hsuv.files.source import Source
    from hsuv.mapping.transfer import Equation


def add(command: flags.Command) -> None:
    parser = command("import-dsu", "Check and store your copy of the NICE DSU tables. With no file, list those stored.")
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.set_defaults(run=import_dsu)

    parser = command("map-dsu-mean", "Map a mean utility, or a table of studies, by the NICE DSU tables.")
    parser.add_argument("input", metavar="MEAN|FILE")
    parser.add_argument("--dsu", required=True, metavar="COUNTRY", help="such as uk-2026 or uk")
    parser.add_argument("--source", required=True, metavar="VERSION", help="of the mean: eq5d-5l or eq5d-3l")
    parser.add_argument("--age", metavar="AGE|COL", help="in years, or a band; or their column (default: age)")
    parser.add_argument("--sex", metavar="SEX|COL", help="female or male; or their column (default: sex)")
    parser.add_argument(
        "--bandwidth",
        default="0",
        help="a number; or advised, for the DSU's advice: 0.2 below 0.8, 0.1 up to 0.951, then just enough to "
        "include 1 (default: 0, the states of exactly that value)",
    )
    _add_studies(parser)
    parser.add_argument("--sex-codes", action="append", metavar="CODE=SEX", help="such as 1=male,2=female")
    flags.add_file(parser)
    parser.set_defaults(run=map_mean)

    parser = command("transfer", "Carry a mean utility, or a table of studies, to another value set's scale.")
    parser.add_argument("input", metavar="MEAN|FILE")
    parser.add_argument("--source", "--from", metavar="ID", help="the value set behind the mean")
    parser.add_argument("--target", "--to", metavar="ID", help="the value set to carry it to")
    parser.add_argument("--published", action="store_true", help="use the published US-to-UK equation instead")
    _add_studies(parser)
    parser.add_argument(
        "--se", metavar="SE|COL", help="the mean's standard error, or their column (default: se, if any)"
    )
    parser.add_argument("--population", metavar="FILE", help="responses of similar patients, to weight the states by")
    parser.add_argument("--weights", metavar="COL", help="the population's survey weights")
    flags.add_coding(parser)
    flags.add_file(parser)
    parser.set_defaults(run=transfer)

    parser = command("check-transfer", "Show how well a line joins two value sets, and test equal variances.")
    parser.add_argument("source", metavar="SOURCE")
    parser.add_argument("target", metavar="TARGET")
    parser.add_argument("--studies", metavar="FILE", help="studies that report a mean on both scales")
    parser.add_argument("--columns", default="source,target", metavar="A,B", help="those two (default: source,target)")
    parser.add_argument("--chart", metavar="FILE", help="draw the residuals, as .png, .svg or .pdf")
    flags.add_output(parser, "default: CSV to standard output")
    parser.set_defaults(run=check_transfer)


def _add_studies(parser: ArgumentParser) -> None:
    parser.add_argument("--mean", default="mean", metavar="COL", help="in a table, the column of means (default: mean)")
    parser.add_argument("--name", default="utility", metavar="COL", help="the new column (default: utility)")
    flags.add_output(parser, "default: CSV to standard output")


def import_dsu(options: Namespace) -> None:
    for file in options.files:
        imported = hsuv.import_dsu(file)
        names, (source, edition) = ", ".join(imported["country"]), imported.select("source", "edition").row(0)
        say(f"Imported {names} from {source} (edition: {edition}).")
    stored = hsuv.dsu_tables().drop("method")
    print(table(stored.columns, stored.iter_rows()) if len(stored) else "No NICE DSU table has been imported.")


def map_mean(options: Namespace) -> int:
    import polars as pl

    from hsuv.mapping import dsu_store
    from hsuv.mapping.demographics import SexKey

    flags.protect(options, options.input)
    table, bandwidth = dsu_store.load(options.dsu, options.source), _number(options.bandwidth)
    studies, source = _studies(options)
    if source is None and not (options.age and options.sex):
        raise UsageError("With one mean, give --age and --sex.")
    codes = flags.pairs("--sex-codes", options.sex_codes)
    is_sex = pl.select(SexKey.of("sex", codes).index(pl.lit(options.sex, pl.String), pl.String())).item() is not None

    def given(text: str | None, default: str, *, is_value: bool) -> object:
        name = default_column(text or default, default, studies.columns)
        if source is None or (is_value and name not in studies.columns):
            return text
        require_columns([name], studies.columns)
        return studies[name]

    mapped = hsuv.map_dsu_mean(
        studies[options.mean] if source is None else given(options.mean, "mean", is_value=False),
        options.dsu,
        source=options.source,
        age=given(options.age, "age", is_value=(options.age or "")[:1].isdecimal()),
        sex=given(options.sex, "sex", is_value=is_sex),
        bandwidth=options.bandwidth if bandwidth is None else bandwidth,
        sex_codes=codes,
    )
    if not mapped.count():
        return 1
    about = {"method": f"{table.method}, from a mean", "scale": table.scale, "edition": table.edition}
    if source is None and not options.output:
        unused("on one mean that is printed", name=options.name != "utility")
        print(f"{mapped[0]:.6g}")
    else:
        _write(studies, source, mapped.to_frame().with_columns(pl.lit(t).alias(n) for n, t in about.items()), options)
    say("\n".join(f"{name.title():<11}{text}" for name, text in about.items()))
    return 0


def _studies(options: Namespace, *, reads_another: bool = False) -> tuple[pl.DataFrame, Source | None]:
    """The file of studies; or the one mean, as a table with no source."""
    import polars as pl

    from hsuv.files import writer
    from hsuv.files.reader import collect

    if (mean := _number(options.input)) is not None:
        reading = () if reads_another else ("encoding", "separator", "sheet", "table")
        unused("when no file is read", **{name: getattr(options, name) is not None for name in reading})
        return pl.DataFrame({options.mean: [mean]}), None
    with flags.opened(options.input, options) as source:
        typed = options.output not in (None, "-") and not writer.separator_of(options.output)
        return collect(source, source.columns, typed=typed), source


def _write(studies: pl.DataFrame, source: Source | None, result: pl.DataFrame, options: Namespace) -> None:
    import polars as pl

    from hsuv.files import writer
    from hsuv.scoring.plan import require_new

    result.columns = [options.name if name == "utility" else f"{options.name}_{name}" for name in result.columns]
    require_new(result.columns, studies.columns)
    if source and source.labels and not source.separator and options.output not in (None, "-"):
        stored = pl.concat([source.schema.to_frame(), *source.batches()])  # with its missing codes
        writer.write_batches([stored.hstack(result)], options.output, source.labels)
    else:
        flags.emit(studies.hstack(result), options.output)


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


def check_transfer(options: Namespace) -> None:
    flags.protect(options, options.studies)
    checks = hsuv.check_transfer(options.source, options.target, options.studies, columns=flags.split(options.columns))
    if options.chart:
        checks.chart(options.chart)
    flags.emit(checks.models, options.output)


def transfer(options: Namespace) -> None:
    import polars as pl

    from hsuv.mapping import transfer as lines
    from hsuv.mapping.values import as_numbers

    flags.protect(options, options.input, options.population)
    equation, se = _equation(options), _number(options.se)
    if not options.population:
        described = {name: getattr(options, name) is not None for name in ("columns", "weights", "missing", "labels")}
        unused("without --population", **described, first_level=options.first_level not in (None, 1))
    studies, source = _studies(options, reads_another=bool(options.population))
    if source is None and options.se and se is None:
        raise UsageError("With one mean, --se takes a number.")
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
    _write(studies, source, result, options)
    say(f"Method     {equation.method}")
    say(f"Line       {equation.scale} = {equation.intercept:.5f} + {equation.slope:.5f} x {equation.source}")
    if isinstance(equation, lines.Line):
        curve = f", quadratic term p = {equation.quadratic.p_value:.3g}" if equation.quadratic else ""
        say(f"Fit        R2 {equation.r2:.4f}, root mean square error {equation.rmse:.4f}{curve}")
    say("With patient-level responses, rescore them instead: hsuv score.")
