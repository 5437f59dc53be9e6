import math
import os
import pathlib
import shutil
import subprocess
import sys

import pytest

import qbasket as qb

pytestmark = pytest.mark.slow

KERNEL = """
from qbasket.numerics.jit.compiler import compiled
{imports}

@compiled
def scaled(x):
    return {factor} * x
"""
RUN = "from qbasket.numerics.trial import scaled; print(scaled(1.0), sum(scaled.stats.cache_hits.values()))"
PRICE = """
import qbasket as qb
process = qb.BlackScholesProcess(qb.MarketData({"A": 100, "B": 100}, rate=0.0), vols=0.2, correlation=0.5)
print(qb.BasketOption({"A": 1, "B": -1}, 0, 1.0, engine=qb.QuadratureEngine(process)).npv())
"""
MARGRABE = 100 * math.erf(0.1 / math.sqrt(2))


def python(program, folder, **environment):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=folder, env=settings)


def printed(program, folder):
    done = python(program, folder)
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.split()]


@pytest.fixture
def package(tmp_path):
    """A copy of the package with one more kernel, which doubles its argument."""
    shutil.copytree(
        pathlib.Path(qb.__file__).parent, tmp_path / "qbasket", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "qbasket/numerics/trial.py").write_text(KERNEL.format(imports="", factor=2))
    return tmp_path


@pytest.mark.parametrize(
    ("imports", "factor"),
    [
        ("from qbasket.numerics.near import FACTOR", "FACTOR"),
        ("from qbasket.numerics import (\n    arrays,\n    near as other,\n)", "other.FACTOR"),
    ],
    ids=["a constant", "a module"],
)
def test_an_edit_to_a_constant_two_imports_away_reaches_the_kernel(package, imports, factor):
    numerics = package / "qbasket/numerics"
    (numerics / "trial.py").write_text(KERNEL.format(imports=imports, factor=factor))
    (numerics / "near.py").write_text("from qbasket.numerics.far import FACTOR")
    (numerics / "far.py").write_text("FACTOR = 2.0")
    assert printed(RUN, package) == [2, 0]
    assert printed(RUN, package) == [2, 1]
    (numerics / "far.py").write_text("FACTOR = 3.0")
    assert printed(RUN, package) == [3, 0]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_file_is_replaced(package, suffix):
    printed(RUN, package)
    (path,) = package.rglob(f"*.{suffix}")
    os.truncate(path, path.stat().st_size // 2)
    assert printed(RUN, package) == [2, 0]
    assert printed(RUN, package) == [2, 1]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits")
def test_a_full_disk_costs_only_a_compile_and_leaves_no_index(package):
    assert printed(f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)); {RUN}", package) == [
        2,
        0,
    ]
    assert not list(package.rglob("*.nb[ic]"))


def test_a_disabled_compiler_is_named(tmp_path):
    assert "unset NUMBA_DISABLE_JIT" in python(PRICE, tmp_path, NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]


@pytest.mark.parametrize(
    "change",
    ["numba.version_info = numba.version_info._replace(short=(9, 0))", "del numba.core.compiler.Compiler"],
    ids=["a later release", "a missing class"],
)
def test_a_changed_numba_gets_plain_njit(package, change):
    program = f"import numba; numba.njit(lambda: 0)(); {change}; {RUN}"
    assert printed(program, package) == [2, 0]
    assert all("_plain_" in path.name for path in package.rglob("*.nbi"))


def test_plain_njit_gives_the_exact_price(tmp_path):
    untried = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))"
    assert printed(untried + PRICE, tmp_path) == [pytest.approx(MARGRABE, abs=1e-9)]
