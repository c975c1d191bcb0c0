"""Scoring long columns where they lie, whether in Polars, Arrow, pandas or R.

Each cell becomes a digit, and each row a place in the lookup table. Which cells are levels is kept as bits, so nulls
cost next to nothing. The ordinary scorer then says what is wrong with those cells that are not simply empty.
"""

from hsuv.engines.kernel.scoring import Scored, score, serves
from hsuv.engines.kernel.series import of_key, of_series
from hsuv.engines.kernel.vectors import Array, Vector, number_codes

__all__ = ["Array", "Scored", "Vector", "number_codes", "of_key", "of_series", "score", "serves"]
