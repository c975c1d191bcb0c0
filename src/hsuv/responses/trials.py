"""Trying a reading on the data, before it is suggested."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence

import polars as pl

from hsuv.frames import as_text, plain
from hsuv.instruments import Instrument
from hsuv.responses import codes as missing_codes
from hsuv.responses import decode
from hsuv.responses.coding import Coding
from hsuv.responses.columns import Responses

_STRAY_SHARE = 0.02  # of cells, as typing errors leave
_SPARE_WORDS = 5  # beside a word for each level, as for "refused"
_LEAST_ROWS = 10  # from which the frequency of 0 says what it means
_LAST_DIGIT = 9


def _counted(cells: pl.Series, coding: Coding) -> pl.DataFrame:
    """Each `text` that is not blank or declared missing, its `code` if it has one, and its `count`."""
    own, text = coding.of_column(cells.name), pl.col("text")
    counts = as_text(plain(cells)).alias("text").value_counts()
    counts = counts.filter(~decode.is_blank(text) & ~decode.normal(text).is_in(list(own.missing_texts)))
    counts = counts.with_columns(code=decode.written_code(text, Coding()))
    return counts.filter(~pl.col("code").is_in(list(own.missing_codes)).fill_null(False))


def _top(instrument: Instrument) -> int:
    return max(*instrument.levels, instrument.other_version or 0)


def runs_on(cells: pl.Series, instrument: Instrument, coding: Coding) -> bool:
    """Whether a column's numbers go on past the levels, as those of a scale from 0 to 10 or to 100 do."""
    beyond = {code for code in _counted(cells, coding)["code"].drop_nulls() if code > _top(instrument)}
    unusual = {code for code in beyond if code > _LAST_DIGIT and code not in missing_codes.USUAL}
    return len(unusual) > 2 or (10 in beyond and len(beyond - {99}) > 2)


def holds_levels(cells: pl.Series, instrument: Instrument, coding: Coding) -> bool:
    """Whether a column could be a dimension, under some first level, missing codes and labels."""
    if cells.dtype.is_temporal() or cells.dtype == pl.Boolean or runs_on(cells, instrument, coding):
        return False
    counts, top, code = _counted(cells, coding), _top(instrument), pl.col("code")
    is_word = code.is_null() & pl.col("text").str.contains(r"\p{L}")
    is_code = code.is_between(-_LAST_DIGIT, _LAST_DIGIT) | code.cast(pl.Float64).is_in(missing_codes.USUAL)
    words, stray = len(counts.filter(is_word)), int(counts.filter(~is_word & ~is_code.fill_null(False))["count"].sum())
    found = set(counts["code"])
    is_longer_scale = {top + 1, top + 2} <= found and _LAST_DIGIT not in found
    has_levels = counts.is_empty() or words > 0 or not found.isdisjoint(range(top + 1))
    return (
        has_levels
        and not is_longer_scale
        and words <= top + _SPARE_WORDS
        and stray <= _STRAY_SHARE * int(counts["count"].sum())
    )


def fit(sample: pl.DataFrame | None, columns: Sequence[str], instrument: Instrument, coding: Coding) -> bool:
    """Whether some columns could be the dimensions. Rows that cannot be seen rule nothing out."""
    if sample is None:
        return True
    if not all(name in sample.columns and holds_levels(sample[name], instrument, coding) for name in columns):
        return False
    return sample.is_empty() or any(len(_counted(sample[name], coding)) for name in columns)


def rule_out_profiles(cells: pl.Series, instrument: Instrument, coding: Coding) -> bool:
    texts = _counted(cells, coding).select("text")
    profiles = decode.written_profile(
        pl.col("text"), instrument, Coding(first_level=0 if coding.first_level == 0 else 1)
    )
    return not texts.select((profiles > 1).any()).item()


def _raw_codes(rows: pl.DataFrame, responses: Responses) -> pl.DataFrame:
    """The number in each cell, or each digit of a profile, whatever was declared."""
    instrument, coding = responses.instrument, Coding(first_level=0)
    numbers = [
        decode.numbers(decode.column(name), rows.schema[name], coding, instrument if responses.is_profile else None)
        for name in responses.columns
    ]
    if responses.is_profile:
        size = len(instrument.levels)
        whole = pl.when(numbers[0].cast(pl.Float64).is_between(0, 10.0**size - 1)).then(numbers[0])
        numbers = decode.profile_digits(whole, instrument)
    return rows.select_seq(number.cast(pl.Float64).alias(str(place)) for place, number in enumerate(numbers))


def holds_top(responses: Responses) -> bool:
    """Whether any cell holds the code that is the last level when they run from 1, and is none when from 0."""
    tests = [pl.nth(place) == count for place, count in enumerate(responses.instrument.levels)]
    return any(
        _raw_codes(batch, responses).select(pl.any_horizontal(tests).any()).item()
        for batch in responses.evidence.batches(responses.columns)
    )


def _frequencies(sample: pl.DataFrame | None, responses: Responses, least: int) -> list[Counter[float]] | None:
    """How often each dimension holds each code, if there are enough rows. Those with no answer do not count."""
    if sample is None or sample.width < len(responses.columns) or len(sample) < least:
        return None
    is_answer = pl.all().is_between(1, max(responses.instrument.levels))
    codes = _raw_codes(sample, responses)
    answered = codes.select_seq(pl.any_horizontal(is_answer)).to_series()  # Waking threads would take longer.
    if answered.sum() < least:
        return None
    return [Counter(dict(column.filter(answered).value_counts().iter_rows())) for column in codes]


def _is_from_zero(counts: Counter[float]) -> bool:
    return counts[0] > max(counts[1], _LEAST_ROWS / 2)


def zero_is_a_level(responses: Responses) -> bool | None:
    """What the frequency of 0 says, or None if there is too little to go on.

    As the best level, 0 is among the commonest codes. As a missing code it is rare, except in the
    rows of people who answered nothing.
    """
    if (counts := _frequencies(responses.evidence.sample(responses.columns), responses, _LEAST_ROWS)) is None:
        return None
    if responses.instrument.highest_is_best:  # Then 0 is rare either way, but the best level is common.
        return not any(each[count] for each, count in zip(counts, responses.instrument.levels, strict=True))
    zeros, ones = (sum(each[code] for each in counts) for code in (0, 1))
    return zeros > 0 and (2 * zeros >= ones or any(map(_is_from_zero, counts)))


def coded_apart(sets: Sequence[Responses]) -> tuple[str, str] | None:
    """A column that plainly counts from 0 and another that plainly counts from 1, if there are both."""
    from_zero, from_one = [], []
    for responses in sets:
        counts = _frequencies(responses.evidence.sample(responses.columns), responses, 3 * _LEAST_ROWS)
        if counts is None or responses.instrument.highest_is_best:
            continue
        names = responses.columns * len(counts) if responses.is_profile else responses.columns
        for name, each, top in zip(names, counts, responses.instrument.levels, strict=True):
            from_zero += [name] * (_is_from_zero(each) and not each[top])
            from_one += [name] * (not each[0] and each[1] > each[2] and each[top] > 1)
    return (from_zero[0], from_one[0]) if from_zero and from_one else None


def looks_reversed(sample: pl.DataFrame | None, responses: Responses, coding: Coding) -> bool:
    """Whether each level is commoner than the better one before it, and the worst by far. No population is so."""
    instrument = responses.instrument
    codes = range(coding.first_level, coding.first_level + instrument.levels[0])[:: instrument.worsening]
    if sample is None or len(set(instrument.levels)) > 1:
        return False
    if all(decode.is_number(cells.dtype) for cells in sample) and 0 not in codes and not responses.is_profile:
        # Every call asks this, and for plain numbers two counts mostly settle it.
        best, worst = (sum((plain(cells) == code).sum() for cells in sample) for code in (codes[0], codes[-1]))
        if worst <= 3 * best:
            return False
    if (counts := _frequencies(sample, responses, 10 * _LEAST_ROWS)) is None:
        return False
    totals = [sum(each[code] for each in counts) for code in codes]
    return 0 < 3 * totals[0] < totals[-1] and all(better < worse for better, worse in itertools.pairwise(totals))
