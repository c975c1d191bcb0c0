"""The command line's questions as controls, and the answers as the options of a job."""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from htmltools import Tag, TagChild, TagList, tags

from hsuv.app import widgets
from hsuv.app.job import Options
from hsuv.app.reading import Description
from hsuv.app.widgets import BLANK, Controls, folded, held, hint, row, short
from hsuv.cli import options as flags
from hsuv.errors import ColumnError, UsageError
from hsuv.instruments import Instrument
from hsuv.responses.coding import OTHER_COLUMNS
from hsuv.responses.ids import sole_id, sole_time

_FOUND, _MISSING = "found", "missing"
_LAYOUTS = {_FOUND: "As hsuv found them", "one": "I choose: one set", "two": "I choose: before and after"}
_NEW_COLUMNS = {"one": {"utility": "Responses"}, "two": {"before_utility": "Before", "after_utility": "After"}}
_MOST_ANSWERS, _MOST_VISITS = 60, 24
_KEYS = ("Keys: what identifies a questionnaire", "Second key", "Third key")
_IDS, _BY = ("Id: the person", "Second id, if one is not enough"), ("By: compare these groups", "And by")
_READING = {"encoding": "such as cp1250", "separator": "such as ; or tab", "sheet": "a name or a number", "table": ""}


def _given(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, "", [], {})}


def reading_controls(controls: Controls) -> Tag:
    boxes = (controls.text_box(name, name.title(), example, update_on="blur") for name, example in _READING.items())
    return folded("If the file is read wrongly", hint("Each is detected if you leave it empty."), row(*boxes))


def reading(controls: Controls) -> Options:
    return _given({name: controls.text(name) for name in _READING})


def long_controls(controls: Controls, columns: Sequence[str]) -> Tag:
    return folded(
        "If the file has a row for each question",
        row(
            *controls.pick_some("keys", _KEYS, columns),
            controls.pick_one("item", "Item: the question", columns),
            controls.pick_one("value", "Value: the answer", columns),
            controls.text_box("items", "Items: each dimension's code", "if needed: mo=Q1,sc=Q2", update_on="blur"),
        ),
    )


def long(controls: Controls, columns: Sequence[str]) -> Options:
    """The three columns count once all are chosen. A FHIR file has its own, and needs only the items."""
    chosen = {
        "keys": controls.some("keys", len(_KEYS), columns),
        **{name: controls.one(name, columns) for name in ("item", "value")},
    }
    return (chosen if all(chosen.values()) else {}) | _given({"items": flags.pairs("Items", controls.text("items"))})


def _number(text: str) -> int | str:
    return int(text) if re.fullmatch("-?[1-9][0-9]{0,8}|0", text) else text


@dataclass(frozen=True)
class Questions:
    """About one file, read as one instrument."""

    controls: Controls
    file: Description
    instrument: Instrument

    @property
    def found(self) -> dict[str, Sequence[str]]:
        return self.file.found.get(self.instrument.id, {})

    @property
    def _layout_id(self) -> str:
        """What was chosen for want of found columns does not hold once there are some."""
        return f"layout_{len(self.found)}"

    @property
    def layout(self) -> str:
        chosen = self.controls.value(self._layout_id)
        return str(chosen) if chosen in ("one", "two") else _FOUND if self.found else "one"

    def layout_control(self) -> Tag:
        choices = {key: text for key, text in _LAYOUTS.items() if key != _FOUND or self.found}
        return self.controls.menu(self._layout_id, "Columns", choices, _FOUND)

    def _name(self, number: int, dimension: str) -> str:
        return f"{self.instrument.family}_{number}_{dimension}"

    def _suggested(self, number: int) -> dict[str, str]:
        columns = [*self.found.values(), (), ()][number]
        return dict(zip(self.instrument.dimensions if len(columns) > 1 else ["profile"], columns, strict=False))

    def column_controls(self) -> TagList:
        titles = {name: self.instrument.title(name) for name in self.instrument.dimensions}
        titles["profile"] = "Or one column of profiles"
        parts = TagList()
        for number, title in enumerate(_NEW_COLUMNS.get(self.layout, {}).values()):
            menus = (
                self.controls.pick_one(
                    self._name(number, key), text, self.file.columns, self._suggested(number).get(key)
                )
                for key, text in titles.items()
            )
            parts.append(tags.fieldset(tags.legend(title), row(*menus)))
        return parts

    def _chosen(self, number: int) -> list[str | None]:
        picked = {
            key: self.controls.one(self._name(number, key), self.file.columns, self._suggested(number).get(key))
            for key in ("profile", *self.instrument.dimensions)
        }
        profile = picked.pop("profile")
        return [profile] if profile is not None else list(picked.values())

    def _in_use(self) -> list[str]:
        sets = (
            self.found.values() if self.layout == _FOUND else map(self._chosen, range(len(_NEW_COLUMNS[self.layout])))
        )
        return list(dict.fromkeys(name for each in sets for name in each if name is not None))

    def sets(self) -> dict[str, list[str]]:
        """As a job takes them."""
        chosen = {name: self._chosen(number) for number, name in enumerate(_NEW_COLUMNS.get(self.layout, ()))}
        if any(None in columns for columns in chosen.values()):
            raise ColumnError("In step 2, choose a column for each dimension, or one column of profiles.")
        taken = {name.casefold() for name in self.file.columns}
        return {
            f"hsuv_{name}" if name in taken else name: [each for each in columns if each is not None]
            for name, columns in chosen.items()
        }

    def _answers(self) -> list[str]:
        """Of the columns that hold one dimension each."""
        counts = sum((self.file.counts.get(name, Counter()) for name in self._in_use()), Counter[str]())
        commonest = [answer for answer, _ in counts.most_common(_MOST_ANSWERS)]
        return sorted(commonest, key=lambda each: (not each, isinstance(_number(each), str), each.zfill(9)))

    def _are_profiles(self) -> bool:
        sets = self.found.values() if self.layout == _FOUND else [self._chosen(0)]
        return all(len(each) == 1 for each in sets)

    def _label_id(self, answer: str) -> str:
        return f"label_{hashlib.sha256(answer.encode()).hexdigest()[:16]}"

    def answer_controls(self) -> TagChild:
        columns, counts = self._in_use(), self.file.counts
        if not columns:
            return None
        if self._are_profiles():
            return TagList(*(tags.div(tags.b(short(name)), held(counts.get(name), 12)) for name in columns))
        first = self.instrument.first_level
        choices = {"": "as it stands", _MISSING: "missing"}
        choices |= {str(level): f"level {level}" for level in range(first, first + max(self.instrument.levels))}

        def line(answer: str) -> list[Any]:
            words = dict.fromkeys(filter(None, (self.file.hints.get(name, {}).get(answer) for name in columns)))
            label = tags.span(f"Read {short(answer)} as", class_="visually-hidden")
            menu = self.controls.menu(self._label_id(answer), label, choices) if answer else "missing"
            shown = (short(answer) or BLANK) + (f" ({short(' / '.join(words))})" if words else "")
            return [shown, menu, *(counts.get(name, Counter()).get(answer) for name in columns)]

        caption = "How often each answer occurs. If one is a word or a code, say under Labels what it means."
        return widgets.table(caption, ["Answer", "Labels", *map(short, columns)], map(line, self._answers()))

    def coding_controls(self) -> Tag:
        levels = {"": "the questionnaire's own", "0": "0", "1": "1"}
        return row(
            self.controls.text_box("missing", "Missing: codes for no answer", "such as 9,99"),
            self.controls.menu("first_level", "First level: the lowest code", levels),
        )

    def coding(self) -> Options:
        answers = [] if self._are_profiles() else self._answers()
        meant = {each: text for each in answers if (text := self.controls.text(self._label_id(each)))}
        typed = flags.missing([self.controls.text("missing")])
        codes = typed if isinstance(typed, dict) else {OTHER_COLUMNS: typed}
        codes[OTHER_COLUMNS] += [answer for answer, text in meant.items() if text == _MISSING]
        missing = {name: [*map(_number, filter(None, dict.fromkeys(own)))] for name, own in codes.items()}
        first = self.controls.text("first_level")
        return _given(
            {
                "missing": missing if len(missing) > 1 else missing[OTHER_COLUMNS],
                "first_level": int(first) if first in ("0", "1") else None,
                "labels": {answer: _number(text) for answer, text in meant.items() if text != _MISSING},
            }
        )

    @property
    def _is_wide(self) -> bool:
        return self.layout == "two" or (self.layout == _FOUND and len(self.found) > 1)

    def _likely_time(self) -> str | None:
        time = sole_time(self.file.columns) if sole_id(self.file.columns) else None
        return time if time and (time not in self.file.counts or len(self.file.counts[time]) > 1) else None

    def _time(self) -> str | None:
        """The column of visits, where each has a row."""
        return None if self._is_wide else self.controls.one("time", self.file.columns, self._likely_time())

    def person_controls(self) -> Tag | None:
        if self._is_wide:
            return None
        columns, id = self.file.columns, sole_id(self.file.columns)
        return row(
            self.controls.pick_one("time", "Time: the column of visits", columns, self._likely_time()),
            *self.controls.pick_some("id", _IDS, columns, id),
        )

    def _visits(self) -> tuple[list[str], str]:
        """Their names, and what sets these controls apart from those of other visits."""
        if self._is_wide:
            return list(self.found) if self.layout == _FOUND else [], "wide"
        time = self._time()
        names = sorted(filter(None, self.file.counts.get(time, ())), key=lambda each: each.zfill(9)) if time else []
        return names[:500], str(self.file.columns.index(time) if time else None)

    def visit_controls(self) -> TagList:
        (names, key), time = self._visits(), self._time()
        if len(names) < 2:
            return TagList()
        menus = [
            self.controls.pick_one(f"{each}_{key}", each.title(), names, none="as the names show")
            for each in ("before", "after")
        ]
        order = None
        if 2 < len(names) <= _MOST_VISITS:
            places = [f"Visit {place + 1}" for place in range(len(names))]
            order = folded(
                "Visits, if their names do not show the order",
                row(*self.controls.pick_some(f"visits_{key}", places, names)),
                is_open=True,
            )
        return TagList(held(self.file.counts.get(time), _MOST_VISITS) if time else None, row(*menus), order)

    def analysis_controls(self) -> TagList:
        controls, columns = self.controls, self.file.columns
        more = folded(
            "More for the report",
            row(
                controls.text_box("title", "Title"),
                controls.text_box("threshold", "Threshold: hide counts below", "10"),
                controls.text_box("years", "Years between visits, for QALYs"),
                controls.pick_one("provider", "Provider, for a funnel plot", columns),
                controls.pick_one("age", "Age, for the population norm", columns),
                controls.pick_one("sex", "Sex", columns),
                controls.text_box("sex_codes", "Sex codes", "if needed: 1=male,2=female"),
            ),
        )
        return TagList(row(*controls.pick_some("by", _BY, columns)), more)

    def analysis(self) -> Options:
        controls, columns, (names, key) = self.controls, self.file.columns, self._visits()
        options: dict[str, Any] = {"by": controls.some("by", len(_BY), columns)}
        if time := self._time():
            options |= {"id": controls.some("id", len(_IDS), columns, sole_id(columns)), "time": time}
        options |= {each: controls.one(f"{each}_{key}", names) for each in ("before", "after")}
        options |= {name: controls.one(name, columns) for name in ("provider", "age", "sex")}
        options |= {
            "visits": controls.some(f"visits_{key}", min(len(names), _MOST_VISITS), names),
            "title": controls.text("title"),
        }
        options["sex_codes"] = flags.pairs("Sex codes", controls.text("sex_codes"))
        for name, kind in (("threshold", int), ("years", float)):
            try:
                options[name] = kind(text.replace(",", ".")) if (text := controls.text(name)) else None
            except ValueError:
                raise UsageError(f"{name.title()} must be a {'whole ' * (kind is int)}number.") from None
        return _given(options)
