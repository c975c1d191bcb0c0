"""What to ask about cells that are no levels. Each reading that is offered has been tried on the data."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import polars as pl

from hsuv.errors import counted, listed, option, phrase, quoted
from hsuv.responses import reasons, trials
from hsuv.responses.coding import NARROW, WIDE, Coding
from hsuv.responses.columns import Responses

_MOST_CODES = 4  # in one piece of advice


def is_word(text: str) -> bool:
    """A spreadsheet's #REF! is none."""
    return not text.startswith("#") and re.search(r"[^\W\d]", text) is not None


def _numbers(text: str, responses: Responses) -> list[int]:
    """The code in a cell, or the digits of a profile."""
    text = text.translate(str.maketrans(WIDE, NARROW))
    if responses.is_profile and len(digits := re.findall("[0-9]", text.removesuffix(".0"))) > 2 and text[0] != "-":
        return list(map(int, digits))
    number = re.match(r"""\s*["'(\[]?(-?[0-9]{1,9})""", text)
    return [int(number[1])] if number else []


def _declaring(codes: Sequence[int], responses: Responses, coding: Coding) -> str:
    """The option that makes codes missing, in each column where they are not a level."""
    own = responses.coded(coding)
    counts = dict(zip(responses.columns, responses.instrument.levels, strict=False))
    spare = {name: [c for c in codes if c not in own.of_column(name).levels(n)] for name, n in counts.items()}
    everywhere = [code for code in codes if responses.is_profile or all(code in each for each in spare.values())]
    some = {name: [code for code in each if code not in everywhere] for name, each in spare.items()}
    if len(everywhere) == len(codes):
        return coding.declaring(codes)
    return coding.declaring_in({name: each for name, each in some.items() if each}, everywhere)


def _from_one(responses: Responses, coding: Coding) -> str:
    both = phrase(python="{}, {}", cli="{} {}", r="{}, {}").format(option("first_level", 1), coding.declaring([0]))
    return f"If levels run 1-{max(responses.instrument.levels)} and 0 means missing, pass {both}."


def about_scale(responses: Responses, coding: Coding) -> str | None:
    """No code or first level can mend a column that holds another scale."""
    sample = None if responses.is_profile else responses.evidence.sample(responses.columns)
    for cells in () if sample is None else sample:
        if trials.runs_on(cells, responses.instrument, coding):
            return (
                f"The numbers in column {quoted(cells.name)} go on far past the levels of {responses.instrument.name}, "
                f"so it seems to hold another scale. Name the right columns with {option('columns')}."
            )
    return None


def about_codings(sets: Sequence[Responses]) -> str | None:
    """No one option can mend columns that are coded in two ways."""
    if (pair := trials.coded_apart(sets)) is None:
        return None
    return (
        f"Column {quoted(pair[0])} seems to count its levels from 0, and {quoted(pair[1])} from 1, so no one reading "
        f"is right for both. Recode one; or if they are of different visits, score each with {option('columns')}."
    )


def about_order(responses: Responses, coding: Coding, head: pl.DataFrame | None) -> str | None:
    own = responses.coded(coding).merged()
    if own.text_labels or own.code_labels or not trials.looks_reversed(head, responses, own):
        return None
    levels = responses.instrument.levels_of(responses.instrument.dimensions[0])
    turned = dict(zip(own.levels(len(levels)), reversed(levels), strict=False))
    return (
        f"In {listed(responses.columns)}, the worse a level, the commoner it is. If the codes run the other way, "
        f"every utility is wrong: pass {option('labels', turned)}."
    )


def _about_zero(responses: Responses, coding: Coding, name: str, count: int, values: list[str]) -> str:
    top, start = max(responses.instrument.levels), f"Column {quoted(name)} holds 0 in {counted(count)}"
    missing = f"0 means missing, pass {coding.declaring([0])}."
    if coding.merged().code_labels:
        return f"{start}, to which {option('labels')} gives no level. Give it one; or if {missing}"
    if trials.holds_top(responses) and not trials.zero_is_a_level(responses):
        return f"{start}. The highest level counted from 1 occurs too, so the levels do not run from 0. If {missing}"
    return f"{start}. If levels run 0-{top - 1}, pass {option('first_level', 0)}; if {missing}"


def _about_top(responses: Responses, coding: Coding, name: str, count: int, values: list[str]) -> str:
    top = max(responses.instrument.levels)
    return (
        f"Column {quoted(name)} holds {top} in {counted(count)}, and the levels run 0-{top - 1}. "
        f"If they are coded 1-{top}, pass {option('first_level', 1)}; "
        f"if {top} means missing, pass {coding.declaring([top])}."
    )


def _about_version(responses: Responses, coding: Coding, name: str, count: int, values: list[str]) -> str:
    own = responses.coded(coding).of_column(name)
    held = {code for text in values for code in _numbers(text, responses)}
    codes = [code for code, level in own.levels(5).items() if level > 3 and code in held]
    labels = responses.evidence.labels([name]).get(name)
    if labels and codes and not any(map(labels.is_answer, codes)):
        return (
            f"Column {quoted(name)} holds {' or '.join(map(str, codes))} in {counted(count)}, which its value labels "
            f"call no answer. Pass {coding.declaring(codes)}."
        )
    sentences = [
        f"Column {quoted(name)} holds level 4 or 5 in {counted(count)}, but the value set is for three levels. "
        'If these are 5L responses, use a 5L value set, or an EQ-5D-3L set\'s id with "+crosswalk".'
    ]
    if own.first_level == 0 and codes == [3]:
        sentences.append(_from_one(responses, coding))
    elif len(codes) == 1:  # Both together are the levels of 5L.
        sentences.append(f"If {codes[0]} means missing, pass {coding.declaring(codes)}.")
    return " ".join(sentences)


# The findings after which other rows may be wrong. The version comes first, since it decides what 0 can mean.
STOPS = {reasons.ABOVE_3: _about_version, reasons.ZERO: _about_zero, reasons.ONE_TOO_HIGH: _about_top}


def about_cells(cells: Sequence[tuple[Responses, str, str]], coding: Coding) -> list[str]:
    """Advice on values that are no level, each given with its set and its column."""
    sets = list(dict.fromkeys(responses for responses, _, _ in cells))
    if other := next(filter(None, (about_scale(each, coding) for each in sets)), None):
        return [other]
    codes: dict[int, Responses] = {}
    for responses, _, text in cells:
        levels = responses.instrument.levels
        if responses.is_profile and text.isascii() and text.isdecimal() and len(text) == len(levels):
            codes |= dict.fromkeys((int(digit) for digit in text if int(digit) > max(levels)), responses)
        elif number := re.fullmatch(rf"(-[0-9]{{1,5}}|[{6 if responses.is_profile else 0}-9]{{1,5}})(?:\.0*)?", text):
            codes[int(number[1])] = responses
    advice = []
    if likely := list(codes)[:_MOST_CODES]:
        responses, verb = codes[likely[0]], "means" if len(likely) == 1 else "mean"
        if coding.first_level == 0 and responses.instrument.first_level and max(responses.instrument.levels) in codes:
            advice.append(_from_one(responses, coding))
        advice.append(f"If {', '.join(map(str, likely))} {verb} missing, pass {_declaring(likely, responses, coding)}.")
    if words := [text for responses, _, text in cells if not responses.is_profile and is_word(text)]:
        lister = phrase(python="hsuv.answer_labels()", cli="`hsuv labels`", r="hsuv_answer_labels()")
        usual = (
            f"If words stand for levels, give each its level with {option('labels', {words[0]: '...'})}, or fill in "
            f"the table that {lister} makes; if one means missing, add it to {option('missing')}."
        )
        on_a_page = (
            f"In step 2, say under {option('labels')} which level each answer stands for, or that it is missing."
        )
        advice.append(phrase(python=usual, cli=usual, r=usual, page=on_a_page))
    return advice


def about_declared(responses: Responses, coding: Coding, declared: Mapping[str, Counter[str]]) -> str | None:
    """A warning, if a code that was declared missing is a level, or if 0 does not behave as was declared."""
    instrument, own = responses.instrument, responses.coded(coding)
    top = max(instrument.levels)
    held: dict[int, Counter[str]] = defaultdict(Counter)
    for name in responses.columns:
        for text, count in declared.get(name, Counter()).items():
            for code in set(_numbers(text, responses)) & own.of_column(name).missing_codes:
                held[code][name] += count
    if own.merged().code_labels:
        return None
    counts = dict(zip(responses.columns, [top] if responses.is_profile else instrument.levels, strict=True))
    for code, columns in sorted(held.items()):
        rank = code - own.first_level + 1
        if real := [name for name in columns if 1 <= rank <= counts[name]]:
            others = [name for name, count in counts.items() if rank > count]
            return _about_lost_level(code, real, columns[real[0]], others, coding)
        labels = responses.evidence.labels(list(columns)).values()
        if top < rank <= (instrument.other_version or 0) and all(each.is_answer(code) for each in labels):
            return (
                f"{code} was taken as missing in {counted(columns.total(), 'cell')}, but it is a level of the "
                f"{instrument.other_version}L version. If these are such responses, every utility is wrong: use a "
                f"{instrument.other_version}L value set."
                + (" If levels run from 1 and 0 means missing, declare that instead." if own.first_level == 0 else "")
            )
    if 0 in held and not own.first_is_stated and trials.zero_is_a_level(responses):
        return (
            f"0 was taken as missing, but it behaves like the first level. If levels run 0-{top - 1}, every utility "
            f"is wrong: pass {option('first_level', 0)} in place of that. If not, add {option('first_level', 1)}."
        )
    is_doubtful = own.first_level == 0 and not own.merged().text_labels and (own.first_is_stated or top in held)
    if is_doubtful and trials.zero_is_a_level(responses) is False:
        return (
            f"Levels were counted from 0, but their frequencies suggest that they run from 1. If so, every utility is "
            f"wrong: pass {option('first_level', 1)}, with no missing code but 0 and those above {top}."
        )
    return None


def _about_lost_level(code: int, real: list[str], count: int, others: list[str], coding: Coding) -> str:
    start = f"{code} was taken as missing in {counted(count)} of column {quoted(real[0])}, where it is a level."
    if not others or coding.by_column:
        return f"{start} If those are answers, take it out of {option('missing')}."
    rest = Coding.of([each for each in coding.codes if each != code])
    return f"{start} To keep those answers, pass {rest.declaring_in({name: [code] for name in others})} instead."
