import polars as pl
import pytest

import hsuv

from support.data import ENGLAND, EQ5D, states


def test_columns_in_an_order_that_their_names_contradict_are_a_warning():
    data = pl.DataFrame(states(14122))
    with pytest.warns(hsuv.HsuvWarning, match=r'pass columns=\["mo", "sc", "ua", "pd", "ad"\]'):
        hsuv.score(data, ENGLAND, columns=sorted(EQ5D))
    swapped = dict(zip(EQ5D, sorted(EQ5D), strict=True))
    assert hsuv.score(data, ENGLAND, columns=swapped)["utility"].item() == 0.616
