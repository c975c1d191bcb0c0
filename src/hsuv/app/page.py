"""The page's fixed frame, and how a file and a job's outcome are shown."""

from __future__ import annotations

from typing import Any

from htmltools import HTML, HTMLDocument, Tag, TagChild, TagList, tags
from shiny import ui

from hsuv.app import guard, sets, widgets
from hsuv.app.reading import USUAL, Description
from hsuv.app.running import Outcome
from hsuv.app.widgets import hint, short
from hsuv.errors import counted
from hsuv.instruments import instruments
from hsuv.reporting import markup

FORMATS = {".csv": "CSV", ".xlsx": "Excel", ".sav": "SPSS", ".dta": "Stata", ".parquet": "Parquet"}
_MOST_COLUMNS = 300


def _step(number: int, title: str, *children: TagChild) -> Tag:
    return tags.section(tags.h2(tags.span(str(number), class_="step"), title), *children, id=f"step{number}")


def frame() -> Tag:
    upload = tags.div(
        ui.input_file("upload", "Drop a file anywhere on this page, or choose one", width="100%"),
        ui.input_action_button("example", "Use the synthetic example"),
        {"data-limit": str(guard.UPLOAD_LIMIT), "data-too-large": guard.TOO_LARGE},
        id="source",
    )
    formats = (
        f"CSV, Excel, SPSS, Stata, SAS, R, Parquet, JSON or a zip, of up to {guard.UPLOAD_LIMIT / 10**9:g} GB. "
        "For a larger file, use the command hsuv score."
    )
    too_large = tags.div(id="too_large", class_="alert alert-danger", role="alert", hidden="")
    responses = ("layout", "columns", "answers", "coding", "persons", "visits")
    scoring = widgets.row(
        ui.input_select("format", "Save the scored file as", FORMATS),
        ui.input_action_button("score", "Score", class_="btn-primary"),
    )
    steps = (
        _step(1, "Your data", upload, hint(formats), too_large, *map(ui.output_ui, ("file", "reading", "long"))),
        _step(2, "The responses", *map(ui.output_ui, responses)),
        _step(3, "The value set", sets.chooser()),
        _step(4, "The results", ui.output_ui("analysis"), scoring, ui.output_ui("results")),
        _step(5, "Save and repeat", ui.output_ui("downloads")),
    )
    progress = tags.div(tags.span(role="status"), tags.progress({"aria-label": "Progress"}), id="progress", hidden="")
    return ui.page_fluid(
        ui.head_content(
            tags.link(rel="stylesheet", href="page.css"),
            tags.link(rel="icon", href="data:,"),
            tags.style(HTML(markup.overview_style())),
            tags.script(src="page.js"),
        ),
        tags.header(tags.h1("hsuv"), tags.p("From questionnaires to utilities. Your data stay on this computer.")),
        tags.main(
            ui.navset_underline(ui.nav_panel("Score a file", *steps), ui.nav_panel("Calculator", sets.calculator()))
        ),
        progress,
        title="hsuv",
        lang="en",
    )


def html() -> str:
    return HTMLDocument(frame()).render()["html"]


def file(name: str, found: Description, instrument: str) -> TagList:
    shown = [[short(cell) for cell in row[:_MOST_COLUMNS]] for row in found.head]
    caption = f"{name} has {counted(found.rows)} and {counted(len(found.columns), 'column')}. These are the first rows."
    parts = TagList(widgets.table(caption, list(map(short, found.columns[:_MOST_COLUMNS])), shown))
    system, visits = instruments()[instrument], found.found.get(instrument, {})
    if not visits:
        is_usual = system.family == instruments()[USUAL].family
        doubt = found.doubt if is_usual and found.doubt else f"No columns are named as those of {system.name}."
        parts.extend(widgets.notes([f"{doubt} You can choose the columns in step 2."]))
    elif all(len(columns) == 1 for columns in visits.values()):
        rows = [(visit, short(columns[0])) for visit, columns in visits.items()]
        parts.append(widgets.table("The columns that hsuv found", ["Visit", "Profile"], rows))
    else:
        header = ["Visit", *map(system.title, system.dimensions)]
        lines = [(visit, *map(short, columns)) for visit, columns in visits.items()]
        parts.append(widgets.table("The columns that hsuv found", header, lines))
    return parts


def results(outcome: Outcome) -> TagList:
    problems = [(name, short(value or ""), *rest) for name, value, *rest in outcome.problems]
    header = ["Column", "Value", "Problem", "Rows", "First row"]
    question = f"The file is scored, but there is no report. {outcome.question}" if outcome.question else ""
    return TagList(
        widgets.table("Rows", ["New column", "Scored", "Missing", "Invalid"], outcome.tallies),
        widgets.table("Cells that gave no utility", header, problems) if problems else None,
        *map(tags.p, outcome.agreement),
        widgets.error(question),
        tags.div(HTML(outcome.overview), class_="overview"),  # The report's template has escaped it.
        hint("Small counts are shown here. The report suppresses them.") if outcome.overview else None,
    )


def downloads(outcome: Outcome) -> TagList:
    def panel(name: str, text: str) -> Any:
        copy = tags.button(f"Copy the {name.replace('Command', 'command')}", type="button", class_="btn btn-sm copy")
        return ui.nav_panel(name, tags.pre(text, id=f"code_{name.lower()}", tabindex="0"), copy)

    return TagList(
        widgets.row(
            ui.download_button("scored", "Download the scored file", class_="btn-primary"),
            ui.download_button("report", "Download the report") if outcome.has_report else None,
        ),
        hint("To repeat the job, run one of these in the folder that holds your file."),
        ui.navset_underline(*(panel(name, text) for name, text in outcome.code.items())),
    )
