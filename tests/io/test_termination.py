"""A signal in the middle of a write."""

import os
import signal
import subprocess
import sys

import pytest

from qbasket.io.atomic import replacing

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends signals")

# The last cell sends the signal when it is turned into text.
WRITER = """
import os, pathlib, signal, sys
import pandas as pd
from qbasket.io.results import write_results

path, number = pathlib.Path(sys.argv[1]), int(sys.argv[2])
signal.signal(number, signal.SIG_DFL)

class Fatal:
    def __str__(self):
        print(len(os.listdir(path.parent)), flush=True)
        signal.raise_signal(number)

write_results(pd.DataFrame({"id": ["a", Fatal()]}), path)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "ending", "files_meanwhile"),
    [("risk.xlsx", "SIGTERM", 3), ("risk.csv", "SIGTERM", 2), ("risk.json", "SIGHUP", 2)],
)
def test_a_terminated_write_leaves_only_the_old_file(tmp_path, name, ending, files_meanwhile):
    (path := tmp_path / name).write_text("old")
    number, environment = getattr(signal, ending), os.environ | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", WRITER, path, str(int(number))]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (-number, f"{files_meanwhile}\n", "")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_a_programs_own_handler_is_left_alone_and_the_default_is_put_back(tmp_path, handler):
    before = signal.signal(signal.SIGTERM, handler)
    try:
        with replacing(tmp_path / "file"):
            assert (signal.getsignal(signal.SIGTERM) is handler) == (handler is not signal.SIG_DFL)
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, before)
