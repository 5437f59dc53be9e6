import pathlib
import re
import runpy

import numpy as np
import pytest
import QuantLib as ql

import qbasket as qb
from qbasket import extending

ROOT = pathlib.Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_quickstart_prices_by_two_engines_and_follows_the_quote(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    output, comparison = capsys.readouterr().out.split("engine by engine")
    exact, approximate = (
        [float(price) for price in re.findall(rf"{engine}\S*\s+(\S+)", output)]
        for engine in ("QuadratureEngine", "HermiteEngine")
    )
    call, put, later_call, later_put = exact
    assert call < later_call < call + 1
    assert put - 0.5 < later_put < put
    assert approximate == pytest.approx(exact, rel=0.01)
    (kirk,) = re.findall(r"^Kirk\S*\s+(\S+)", comparison, re.MULTILINE)
    assert float(kirk) == pytest.approx(later_call, rel=1e-3)
    assert "LevyEngine needs weights of one sign" in comparison


def test_the_readmes_program_prints_what_its_comments_say(capsys):
    program = "".join(re.findall(r"```python\n(.*?)```", README, re.DOTALL))
    exec(program, {})
    assert capsys.readouterr().out.split() == re.findall(r"^print.*# (.*)$", program, re.MULTILINE)


def test_the_readme_links_every_page():
    pages = {
        path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").glob("**/*.md") if "_build" not in path.parts
    }
    assert set(re.findall(r"\((docs/[^)#]+)", README)) == pages - {"docs/index.md"}


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r":: qbasket\.([\w.]+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    assert {name.partition(".")[0] for name in listed} - {"observer", "pickles"} == set(qb.__all__)
    assert {name.partition(".")[2] for name in listed if name.startswith("extending.")} == set(extending.__all__)


def test_the_quantlib_program_prints_what_its_port_does(capsys):
    page = (ROOT / "docs" / "quantlib.md").read_text(encoding="utf-8")
    program, printed = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("python", "{testoutput}"))
    with ql.SavedSettings():
        exec(program, {})
    assert capsys.readouterr().out == printed


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .* pytest.*$", README, re.MULTILINE)
    assert f"\n{command} || exit\n" in (ROOT / ".ci" / "run").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_hedging_study_sets_each_mean_error_beside_its_theory(capsys):
    with pytest.warns(qb.AccuracyWarning):
        runpy.run_path(str(ROOT / "examples" / "hedging_study.py"))["main"](100)
    rows = np.array(re.findall(r"(\S+) ± (\S+) +(\S+)", capsys.readouterr().out), float)
    assert len(rows) == 18
    assert (np.abs(rows[:, 0] - rows[:, 2]) < 4 * rows[:, 1]).all()
