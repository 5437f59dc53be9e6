import os
import pathlib
import subprocess
import sys
import types

import pytest

import qbasket as qb
from qbasket.precompilation import rehearsal

ROOT = pathlib.Path(__file__).parents[2]
UNREACHED = """
import importlib, pkgutil, numba, qbasket
qbasket.precompile()
for found in pkgutil.walk_packages(qbasket.__path__, "qbasket."):
    if found.name.split(".")[1] not in ("__main__", "plots"):
        for name, kernel in vars(importlib.import_module(found.name)).items():
            if numba.extending.is_jitted(kernel) and kernel.stats.cache_path and not kernel.signatures:
                print(found.name, name)
"""


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=os.environ | environment)


def printed(*arguments, **environment):
    done = python(*arguments, **environment)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.slow
def test_the_samples_reach_every_kernel():
    assert printed("-c", UNREACHED) == ""


@pytest.mark.slow
def test_nothing_compiles_after_the_command_has_filled_an_empty_cache(tmp_path):
    assert "is compiled" in printed("-m", "qbasket", "precompile", NUMBA_CACHE_DIR=str(tmp_path))
    assert printed("-m", "tests.precompilation.afterwards", NUMBA_CACHE_DIR=str(tmp_path)) == ""


def test_it_refuses_where_no_kernel_could_be_kept(monkeypatch):
    monkeypatch.setattr(rehearsal, "settle", types.SimpleNamespace(stats=types.SimpleNamespace(cache_path=None)))
    with pytest.raises(qb.QBasketError, match="set NUMBA_CACHE_DIR"):
        qb.precompile()


@pytest.mark.slow
def test_the_command_fails_where_compiling_is_switched_off():
    done = python("-m", "qbasket", "precompile", NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT" in done.stderr
