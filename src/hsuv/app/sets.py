"""Finding and comparing value sets, and the calculator."""

from __future__ import annotations

from functools import cache
from typing import Any

import polars as pl
from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, reactive, render, ui

import hsuv
from hsuv.app import widgets
from hsuv.catalogue.valueset import ValueSet
from hsuv.instruments import instruments
from hsuv.reporting.cells import fixed, percent

_NONE = {"": "(none)"}


@cache
def _catalogue() -> pl.DataFrame:
    """Each country's own sets come before the crosswalks."""
    return hsuv.value_sets(crosswalks=True).sort(pl.col("kind") != "direct", maintain_order=True)


def shipped(id: Any) -> ValueSet | None:
    """The browser's word is never taken for a path."""
    return hsuv.value_set(id) if isinstance(id, str) and id in _catalogue()["id"] else None


def matches(words: str) -> dict[str, str]:
    """By the catalogue's own search, or by parts of words, as they are typed."""
    text = pl.format("{} {}", "id", "description").str.to_lowercase()
    holds = pl.all_horizontal(True, *(text.str.contains(word, literal=True) for word in words.lower().split()))
    exact = hsuv.value_sets(words, crosswalks=True)["id"].implode()
    return dict(_catalogue().filter(holds | pl.col("id").is_in(exact)).select("id", "description").iter_rows())


def chooser() -> TagList:
    return TagList(
        widgets.hint("There is no default. Use the set that your country's guidance or your study's protocol names."),
        tags.div(
            ui.input_text("search", "Search by country", placeholder="such as Denmark, or UK 5L", width="100%"),
            ui.input_select("value_set", "Value set", _NONE, width="100%"),
            ui.input_select("other_set", "Compare with", _NONE, width="100%"),
            class_="chooser",
        ),
        ui.output_ui("set_details"),
    )


def _details(chosen: ValueSet) -> Tag:
    facts: list[tuple[str, str | None]] = [
        ("Id", chosen.id),
        ("Citation", chosen.citation),
        ("Evidence", f"{chosen.evidence_in_words} {chosen.provenance}"),
    ]
    facts += [
        ("Method", chosen.method),
        ("Basis", chosen.basis),
        ("Sample", chosen.sample),
        *(("Note", note) for note in chosen.notes),
    ]
    items = ((tags.dt(title), tags.dd(text)) for title, text in facts if text)
    return tags.div(tags.h3(chosen.description), tags.dl(*(tag for pair in items for tag in pair)))


def _comparison(sets: list[ValueSet]) -> TagChild:
    if not all(each.instrument.is_listed for each in sets):
        return None

    def column(chosen: ValueSet) -> list[str]:
        known, system = hsuv.compare_value_sets([chosen]).row(0, named=True), chosen.instrument
        order = ", ".join(map(system.title, known["dimension_order"].split(" > ")))
        values = [fixed(known[name], 3) for name in ("worst_state", "median", "mean")]
        return [*values, percent(known["share_below_zero"], 1), order]

    names = ["Worst state", "Median state", "Mean of all states", "States below 0", "Dimensions, most important first"]
    rows = zip(names, *map(column, sets), strict=True)
    return widgets.table("The values", ["", *(each.id for each in sets)], rows)


def calculator() -> TagList:
    names = {id: each.name for id, each in instruments().items()}
    return TagList(
        widgets.row(
            ui.input_select("instrument", "Questionnaire", names, selected="eq5d-5l"),
            ui.input_text("profile", "Profile: a digit for each dimension"),
            ui.input_text("country", "Search by country"),
        ),
        ui.input_checkbox("crosswalks", "Show crosswalks too"),
        tags.div(ui.output_ui("utilities"), {"aria-live": "polite"}),
    )


def _utilities(name: str, profile: str, words: str, crosswalks: bool) -> TagChild:
    system = instruments()[name]
    if system.position(profile) is None:
        order = ", ".join(system.title(each).lower() for each in system.dimensions)
        advice = f"Type the levels of {order}. {system.best} is the best state, and {system.worst} the worst."
        is_whole = len(profile) >= len(system.dimensions)
        return widgets.error(f"That is no profile of {system.name}. {advice}") if is_whole else widgets.hint(advice)
    own = _catalogue().filter((pl.col("kind") == "direct") | crosswalks, pl.col("id").is_in(list(matches(words))))
    sets = own.filter(instrument=name).select("description", "id").rows()
    rows = [(text, id, fixed(hsuv.value_set(id).value(profile), 3)) for text, id in sets]
    return widgets.table(f"{profile} on each value set", ["Value set", "Id", "Value"], rows)


def serve(inputs: Inputs) -> None:
    @reactive.effect
    def offer() -> None:
        found = matches(str(inputs.search() or ""))
        for name in ("value_set", "other_set"):
            with reactive.isolate():
                kept = shipped(inputs[name]())
            none = {"": f"(none chosen, of {len(found)} found)"}
            choices = none | ({kept.id: kept.description} if kept else {}) | found
            ui.update_select(name, choices=choices, selected=kept.id if kept else "")

    @render.ui
    def set_details() -> TagChild:
        sets = [each for name in ("value_set", "other_set") if (each := shipped(inputs[name]()))]
        return TagList(tags.div(*map(_details, sets), class_="beside"), _comparison(sets)) if sets else None

    @render.ui
    def utilities() -> TagChild:
        profile = "".join(str(inputs.profile()).replace(",", " ").split())
        return _utilities(inputs.instrument(), profile, str(inputs.country()), bool(inputs.crosswalks()))
