import subprocess
import sys

import qbasket as qb

PRICE = """
import sys
import qbasket as qb
market = qb.MarketData({"A": 100, "B": 90}, 0.03, valuation_date="2026-01-02")
process = qb.BlackScholesProcess(market, [0.2, 0.3], [[1, 0.5], [0.5, 1]])
option = qb.BasketOption({"A": 1, "B": -1}, 10, "2026-06-19", engine=qb.QuadratureEngine(process))
option.npv()
assert not {"pandas", "qbasket.engines.hermite", "qbasket.io"} & sys.modules.keys()
assert option.delta().index.tolist() == ["A", "B"]
"""


def test_a_price_imports_neither_pandas_nor_other_engines():
    subprocess.run([sys.executable, "-c", PRICE], check=True)


def test_every_public_name_is_found_where_it_is_listed():
    assert [getattr(qb, name).__name__.rpartition(".")[2] for name in qb.__all__] == qb.__all__
    assert set(qb.__all__) <= set(dir(qb))
