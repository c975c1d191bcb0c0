"""`hsuv list`, `hsuv show` and `hsuv compare`."""

from __future__ import annotations

from argparse import Namespace

import polars as pl

import hsuv
from hsuv.cli import mapped
from hsuv.cli import options as flags
from hsuv.cli.display import facts, say, table
from hsuv.errors import UsageError, quoted, unused
from hsuv.instruments import instruments


def add(command: flags.Command) -> None:
    parser = command("list", "List the value sets. With words to search for, their crosswalks are listed too.")
    parser.add_argument("words", nargs="*", metavar="WORD", help="such as denmark, or uk 5l")
    parser.add_argument("--all", action="store_true", help="list every crosswalk too")
    parser.add_argument("--csv", action="store_true", help="print the whole catalogue as CSV")
    parser.add_argument("--mappings", action="store_true", help="list the mappings from other questionnaires instead")
    parser.set_defaults(run=list_sets)

    parser = command("show", "Show a value set or a mapping: its citation, provenance, notes and coefficients.")
    parser.add_argument("value_set", metavar="ID", help="an id, or a file of your own")
    parser.add_argument("states", nargs="*", metavar="STATE", help="print only the values of these states")
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--toml", action="store_true", help="print its definition, to start a set of your own from")
    group.add_argument("--csv", action="store_true", help="print the value of every state, or of those named, as CSV")
    group.add_argument(
        "--cite", nargs="?", const="text", choices=("text", "bibtex", "ris"), help="print its reference (default: text)"
    )
    group.add_argument("--checks", action="store_true", help="print the published figures that it was compared with")
    parser.set_defaults(run=show)

    parser = command("compare", "Compare value sets side by side.")
    parser.add_argument("first", metavar="ID")
    parser.add_argument("others", nargs="+", metavar="ID")
    parser.set_defaults(run=compare)


def list_sets(options: Namespace) -> None:
    from hsuv.catalogue import shipped

    search = " ".join(options.words)
    sets = hsuv.value_sets(search, crosswalks=options.all or bool(search))
    if (options.mappings or sets.is_empty()) and len(found := hsuv.mappings(search)):
        unused("on mappings", all=options.all)
        shown = ("id", "questionnaire", "scale", "population")
        return flags.emit(found, None) if options.csv else print(table(shown, found.select(shown).iter_rows()))
    if options.mappings:
        raise UsageError(f"No mapping matches {quoted(search)}. `hsuv list --mappings` lists them all.")
    if sets.is_empty():
        near = shipped.near(search)
        advice = f"Did you mean {', '.join(near[:10])}?" if near else "`hsuv list` lists them all."
        raise UsageError(f"No value set matches {quoted(search)}. {advice}")
    if options.csv:
        return flags.emit(sets, None)
    rows = sets.sort(pl.col("instrument").cast(pl.Enum(list(instruments()))), maintain_order=True)
    evidence = pl.when(kind="direct").then("evidence").otherwise(pl.format("its base: {}", "evidence"))
    rows = rows.select("id", "instrument", "worst", evidence, "description")
    print(table(("id", "responses", "worst", "confirmed by", "what it is"), rows.iter_rows()))
    if (sets["kind"] != "direct").any():
        say("\nA crosswalk is not a country's own value set for those responses, and gives other values.")
    elif not search:
        say("\nEach 3L set also has ID+crosswalk, and each 5L set ID+reverse-crosswalk: see hsuv list --all.")
        say("For other questionnaires, such as the SF-12, see hsuv list --mappings.")


def show(options: Namespace) -> None:
    from hsuv.catalogue.mappings import finding

    if mapping := finding.find(options.value_set):
        if options.cite or options.checks:
            raise UsageError("--cite and --checks are for value sets. Without them, a mapping's citation is shown.")
        return mapped.show(options, mapping)
    chosen = hsuv.value_set(options.value_set)
    if options.states:
        unused("when states are named", toml=options.toml, cite=options.cite, checks=options.checks)
        header, rows = ("state", "utility"), [(state, f"{chosen.value(state):.10g}") for state in options.states]
        if options.csv:
            flags.emit(pl.DataFrame(rows, header, orient="row"), None)
        else:
            print(table(header, rows))
    elif options.cite:
        print(chosen.cite(options.cite))
    elif options.checks:
        if chosen.base:
            raise UsageError(
                f"A crosswalk is computed, and has no figures of its own. Try hsuv show {chosen.base.id} --checks."
            )
        checks = chosen.published_checks
        print(
            table(checks.columns, checks.iter_rows(), decimals=4) if len(checks) else "No printed figure was compared."
        )
        say(f"\n{chosen.evidence_in_words}")
    elif options.toml:
        print(chosen.definition, end="")
    elif options.csv:
        flags.emit(chosen.frame, None)
    else:
        instrument = chosen.instrument
        below = f"{int((chosen.utilities < 0).sum()):,} of {instrument.size:,} states" if instrument.is_listed else None
        known = [
            ("Value set", f"{chosen.id}: {chosen.description}"),
            ("Responses", f"{instrument.name} ({', '.join(instrument.dimensions)})"),
            ("Scale", chosen.scale if chosen.base else None),
            ("Method", chosen.method),
            ("Basis", chosen.basis),
            ("Sample", chosen.sample),
            ("Citation", chosen.citation),
            ("Evidence", chosen.evidence_in_words),
            ("Provenance", chosen.provenance),
            (
                "Values",
                ", ".join(f"{state} is {chosen.value(state):.3f}" for state in (instrument.best, instrument.worst)),
            ),
            ("Below 0", below),
            *(("Note", note) for note in chosen.notes),
            ("Form", chosen.form if chosen.coefficients else None),
        ]
        facts(known)
        if chosen.coefficients:
            print("\n" + table(("term", "coefficient"), [(k, f"{v: .10g}") for k, v in chosen.coefficients.items()]))
            if chosen.states:
                print("\n" + table(("state", "replaced by"), chosen.states.items()))


def compare(options: Namespace) -> None:
    from hsuv.catalogue.compare import alone, mildest_term

    sets = [hsuv.value_set(name) for name in (options.first, *options.others)]
    features = [hsuv.compare_value_sets([each]).row(0, named=True) for each in sets]
    rows: list[list[object]] = [
        [
            "States worse than dead" if all(each.instrument.makes_qalys for each in sets) else "States below 0",
            *(f"{f['share_below_zero']:.1%} ({f['below_zero']:,} of {f['states']:,})" for f in features),
        ],
        ["Dimensions by importance", *(f["dimension_order"] for f in features)],
        ["Value of the worst state", *(f["worst_state"] for f in features)],
    ]
    for instrument in {each.instrument.family: each.instrument for each in sets}.values():
        for name in reversed(instrument.dimensions):
            term = mildest_term(instrument, name)
            values = (
                f[term] if each.instrument.family == instrument.family else None
                for each, f in zip(sets, features, strict=True)
            )
            rows.append([f"Value of {alone(instrument, name, 1)}", *values])
    rows += [[name.title(), *(f[name] for f in features)] for name in ("minimum", "median", "mean", "maximum")]
    print(table(("", *(each.id for each in sets)), rows))
    say("\nA dimension's importance is the loss from its worst level alone.")
    if len({each.instrument for each in sets}) > 1:
        say("A level does not mean the same in different instruments.")
