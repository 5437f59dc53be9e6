import datetime

import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket.analysis.estimation.dated_prices import dated_prices

DAYS = ["2024-03-05", "2024-03-01", "2024-03-04"]


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        [datetime.date.fromisoformat(day) for day in DAYS],
        pd.DatetimeIndex(DAYS, tz="Asia/Tokyo"),
        pd.PeriodIndex(DAYS, freq="D"),
        ["2024-03-05T23:00-05:00", "2024-03-01T01:00+09:00", "2024-03-04 16:30"],
    ],
)
def test_every_kind_of_date_gives_the_same_sorted_table(index):
    table = dated_prices(pd.Series([3, 1, None], index, "Int64", "A"))
    assert list(table.index) == list(pd.to_datetime(sorted(DAYS)))
    np.testing.assert_array_equal(table["A"], [1.0, np.nan, 3.0])


@pytest.mark.parametrize(
    ("cells", "index", "message"),
    [
        ([1, 2, 3], [*DAYS[:2], DAYS[0]], "2024-03-05 twice, in rows 1 and 3"),
        (["1", "closed", "3"], DAYS, "'A' on 2024-03-01 must be a number, not 'closed'"),
        ([True, False, True], DAYS, "must be a number, not True"),
        ([1, 2, np.inf], DAYS, "'A' on 2024-03-04 must be finite"),
        ([1, 2, 3], [DAYS[0], "03/04/2024", DAYS[2]], "row 2 of history.*no ISO date"),
        ([1, 2, 3], pd.to_datetime([*DAYS[:2], None]), "row 3 of history.*no date"),
        ([1, 2, 3], None, "set_index"),
        ([], None, "empty"),
    ],
)
def test_a_bad_row_is_named(cells, index, message):
    with pytest.raises(qb.InputError, match=message):
        dated_prices(pd.DataFrame({"A": cells}, index), "history")
