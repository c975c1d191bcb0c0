"""Why a cell holds no level."""

from __future__ import annotations

import polars as pl

from hsuv.responses import decode
from hsuv.responses.coding import BLANKS, Coding
from hsuv.responses.columns import Responses

MISSING = "missing"
ZERO = "undeclared zero"
ABOVE_3 = "level 4 or 5 under a 3L value set"
ONE_TOO_HIGH = "one above the highest level"
NOT_A_LEVEL = "not a level"
NOT_A_PROFILE = "not a profile"
NOTHING_ABOVE_3 = "no level above 3 under a 5L value set"
NOTHING_SCORED = "no scorable row"
AMBIGUOUS_CODE = "undeclared code that makes others ambiguous"


def reason(text: pl.Expr, responses: Responses, coding: Coding) -> pl.Expr:
    """The reason for a cell that is known to be neither empty nor valid."""
    instrument, coding = responses.instrument, responses.coded(coding)
    code = decode.written_code(text, coding)
    absent = decode.normal(text).is_in([*BLANKS, *coding.missing_texts]) | code.is_in(list(coding.missing_codes))
    codes = [code]
    if responses.is_profile:
        digits = decode.profile_digits(decode.written_profile(text, instrument, coding), instrument)
        codes = [digit.cast(pl.Int32) for digit in digits]

    def holds(wanted: set[int] | frozenset[int]) -> pl.Expr:
        return pl.any_horizontal(each.is_in(list(wanted)) for each in codes)

    zero = set() if 0 in coding.levels(6) or 0 in coding.missing_codes else {0}
    top = max(instrument.levels)
    high = {each for each, level in decode.code_levels(instrument.other_version or top, coding).items() if level > top}
    may_start_at_1 = instrument.first_level == 0 and not (coding.first_is_stated or coding.code_labels)
    return (
        pl.when(absent)
        .then(pl.lit(MISSING))
        .when(holds(zero) | code.is_in(list(zero)))
        .then(pl.lit(ZERO))
        .when(holds({top} - coding.missing_codes if may_start_at_1 else set()))
        .then(pl.lit(ONE_TOO_HIGH))
        .when(holds(high))
        .then(pl.lit(ABOVE_3))
        .when(holds(coding.missing_codes))
        .then(pl.lit(MISSING))
        .otherwise(pl.lit(NOT_A_PROFILE if responses.is_profile else NOT_A_LEVEL))
    )
