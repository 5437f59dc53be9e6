"""Import time, and each kernel's first price with an empty cache and with a full one."""

import os
import subprocess
import sys
import tempfile

from harness import machine

PROGRAM = """
import time
start = time.perf_counter()
import qbasket as qb
print(f"import {time.perf_counter() - start:.2f}")
start = time.perf_counter()
qb.MarketData, qb.BlackScholesProcess, qb.BasketOption, qb.QuadratureEngine  # a name's modules load at its first use
print(f"the names that a price needs {time.perf_counter() - start:.2f}")
for engine, assets in (("QuadratureEngine", 2), ("QuadratureEngine", 10), ("HermiteEngine", 2)):
    market = qb.MarketData({f"A{i}": 100.0 for i in range(assets)}, rate=0.0)
    process = qb.BlackScholesProcess(market, vols=0.2, correlation=0.5)
    start = time.perf_counter()
    qb.BasketOption(dict.fromkeys(market.assets, 1), 100 * assets, 1.0, engine=getattr(qb, engine)(process)).npv()
    print(f"{engine}, {assets} assets {time.perf_counter() - start:.2f}")
"""

if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as cache:
        for run in ("First run, in seconds", "Later runs, in seconds"):
            print(run, flush=True)
            subprocess.run([sys.executable, "-c", PROGRAM], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
