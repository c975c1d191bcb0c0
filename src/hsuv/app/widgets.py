"""Pieces of the page. Users' text goes in as children of tags, which are escaped."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive, ui

BLANK = "(blank)"
_LONGEST = 60  # characters of a cell or a name that are shown


def short(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"


def table(caption: str, header: Sequence[TagChild], rows: Iterable[Sequence[Any]]) -> Tag:
    def cell(value: Any) -> Tag:
        is_count = isinstance(value, int)
        return tags.td(f"{value:,}" if is_count else value, class_="number" if is_count else None)

    rows = list(rows)
    kinds = [bool(rows) and all(isinstance(row[n], int | None) for row in rows) for n in range(len(header))]
    head = (
        tags.th(name, scope="col", class_="number" if kind else None) for name, kind in zip(header, kinds, strict=True)
    )
    body = tags.tbody(*(tags.tr(*map(cell, row)) for row in rows))
    whole = tags.table(tags.caption(caption), tags.thead(tags.tr(*head)), body, class_="table table-sm")
    return tags.div(whole, {"aria-label": caption}, class_="scrolls", tabindex="0", role="region")


def error(text: str) -> Tag | None:
    return tags.div(text, class_="alert alert-danger", role="alert") if text else None


def notes(texts: Iterable[str]) -> list[Tag]:
    return [tags.div(text, class_="alert alert-warning") for text in texts]


def hint(text: str) -> Tag:
    return tags.p(text, class_="hint")


def row(*controls: TagChild) -> Tag:
    return tags.div(*controls, class_="controls")


def folded(title: str, *children: TagChild, is_open: bool = False) -> Tag:
    return tags.details(tags.summary(title), *children, open="" if is_open else None)


def held(counts: Counter[str] | None, most: int = 8) -> Tag:
    """A column's commonest values, with their counts."""
    if counts is None:
        return hint("Thousands of different values")
    parts = [f"{short(value) or BLANK}: {count:,}" for value, count in counts.most_common(most)]
    return hint(" · ".join([*parts, *[f"{len(counts) - most:,} more"] * (len(counts) > most)]))


class Controls:
    """Those of one file. Their ids are their own, so nothing that was chosen for another file can apply.

    The browser sends the place of a choice, never its text.
    """

    def __init__(self, inputs: Inputs, number: int) -> None:
        self._inputs, self._number = inputs, number

    def id(self, name: str) -> str:
        return f"{name}_{self._number}"

    def value(self, name: str, default: Any = None) -> Any:
        control = self._inputs[self.id(name)]
        return control() if control.is_set() else default

    def text(self, name: str) -> str:
        return str(self.value(name) or "").strip().replace("\0", "")

    def _kept(self, name: str, default: Any) -> Any:
        with reactive.isolate():
            return self.value(name, default)

    def text_box(self, name: str, label: str, placeholder: str = "", *, update_on: Any = "change") -> Tag:
        return ui.input_text(self.id(name), label, self._kept(name, ""), placeholder=placeholder, update_on=update_on)

    def menu(self, name: str, label: TagChild, choices: Mapping[str, str], default: str = "") -> Tag:
        return ui.input_select(self.id(name), label, dict(choices), selected=self._kept(name, default))

    def pick_one(self, name: str, label: str, among: Sequence[str], default: str | None = None, none: str = "") -> Tag:
        choices = {"": none or "(none)"} | {str(place): short(each) for place, each in enumerate(among)}
        return self.menu(name, label, choices, str(among.index(default)) if default in among else "")

    def pick_some(self, name: str, labels: Sequence[str], among: Sequence[str], first: str | None = None) -> list[Tag]:
        """A menu for each label. `first` is the default of the first."""
        return [self.pick_one(f"{name}_{n}", text, among, None if n else first) for n, text in enumerate(labels)]

    def one(self, name: str, among: Sequence[str], default: str | None = None) -> str | None:
        place = self.value(name)
        return default if place is None else dict(zip(map(str, range(len(among))), among, strict=True)).get(str(place))

    def some(self, name: str, count: int, among: Sequence[str], first: str | None = None) -> list[str]:
        chosen = (self.one(f"{name}_{n}", among, None if n else first) for n in range(count))
        return [each for each in chosen if each is not None]
