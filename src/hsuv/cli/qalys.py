"""`hsuv qalys`."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from hsuv.cli import options as flags
from hsuv.cli.display import say
from hsuv.errors import counted

_SPAN = "YEARS|'14 days'"


def add_visits(parser: ArgumentParser) -> Any:
    """The flags that say where the visits are. Gives the group of those about time."""
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--id", default="id", metavar="COLS", help="default: id")
    parser.add_argument("--utility", default="utility", metavar="COL", help="default: utility")
    flags.add_missing(parser)
    group = parser.add_argument_group("time")
    group.add_argument("--time", default="years", metavar="COL", help="numbers, dates or events (default: years)")
    group.add_argument(
        "--unit", choices=("years", "months", "weeks", "days"), help="of numbers (default: as the column's name says)"
    )
    group.add_argument("--date-format", metavar="FORM", help="dmy, mdy, ymd, excel, or a pattern such as %%d%%m%%Y")
    group.add_argument(
        "--visits",
        action="append",
        metavar="TIMES",
        help="the schedule, such as 0,0.5,1; or the time of each event or column, such as u0=0,u6=0.5,u12=1",
    )
    group.add_argument("--window", metavar=_SPAN, help="a visit this close to a planned time is taken at that time")
    group.add_argument("--start", metavar="COL|TIME", help="when the clock starts (default: the first visit)")
    group.add_argument("--death", metavar="COL", help="the time of death")
    return group


def add_discount(parser: ArgumentParser) -> None:
    parser.add_argument("--discount", type=float, default=0.0, metavar="RATE", help="such as 0.035")
    parser.add_argument(
        "--discounting", default="continuous", choices=("continuous", "yearly"), help="yearly spares the first year"
    )


def visit_options(options: Namespace, available: Sequence[str]) -> dict[str, Any]:
    """Those of `add_visits`, as the functions take them, but for the window and the missing codes."""
    return {
        **{name: getattr(options, name) for name in ("time", "utility", "death", "unit", "date_format")},
        "id": options.id if options.id in available else flags.split(options.id),
        "start": _start(options.start, available),
        "visits": _visits(options.visits),
    }


def add(command: flags.Command) -> None:
    parser = command("qalys", "Give each person's QALYs, from a scored file with a row or a column per visit.")
    group = add_visits(parser)
    parser.add_argument("--by", action="append", metavar="COLS", help="columns to keep, such as the arm")
    add_discount(parser)
    group.add_argument("--horizon", metavar=_SPAN, help="how long after the start it stops")

    group = parser.add_argument_group("death and missing visits")
    group.add_argument("--before-death", default="linear", choices=("linear", "hold"))
    group.add_argument("--missing-visit", choices=("exclude", "interpolate", "carry_forward"))
    group.add_argument("--max-gap", metavar=_SPAN, help="a longer gap counts as a missing visit")
    flags.add_output(parser, "default: CSV to standard output")
    flags.add_file(parser)
    parser.set_defaults(run=run)


def _visits(values: Sequence[str] | None) -> Any:
    items = flags.split(values)
    if not any("=" in item for item in items):
        return items or None
    return {name: time or None for name, time in (flags.pairs("--visits", values) or {}).items()}


def _start(text: str | None, available: Sequence[str]) -> str | float | None:
    return float(text) if text and text not in available and re.fullmatch(r"-?[0-9]*\.?[0-9]+\.?", text) else text


def run(options: Namespace) -> None:
    from hsuv.analysis.qalys import in_parts
    from hsuv.analysis.qalys.layout import Request
    from hsuv.analysis.qalys.visits import Rules
    from hsuv.analysis.rows import Study

    missing, people, scored, read_as = flags.missing(options.missing), 0, 0, ""
    rules = Rules.of(
        options.horizon,
        options.max_gap,
        options.window,
        options.discount,
        options.missing_visit,
        options.before_death,
        options.discounting,
    )

    def counting(part: Any) -> Any:
        nonlocal people, scored, read_as
        people, scored = people + len(part), scored + part["qalys"].count()
        read_as = part["time_read_as"][0] if "time_read_as" in part else ""
        return part

    with flags.rows(options, {"missing": missing}) as data:
        request = Request(**visit_options(options, data.collect_schema().names()))
        study = Study(data, by=flags.split(options.by), missing=missing)
        flags.emit_parts(map(counting, in_parts(study, request, rules)), options.output)
    if read_as:
        say(f"Times were read as {read_as}.")
    say(f"{counted(scored, 'person')} with QALYs, {people - scored:,} without.")
