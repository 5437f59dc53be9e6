import datetime
import zipfile

import pandas as pd
import pytest

import qbasket as qb
from qbasket.io.tables import workbooks

openpyxl = pytest.importorskip("openpyxl")

HEADER = ["id", "strike", "expiry", "A"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trades.xlsx"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def edit(path, replacements):
    """Change the XML, to make what openpyxl does not write."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            for old, new in replacements.items():
                content = content.replace(old, new)
            archive.writestr(name, content)


def with_formulas(path, second_result, flagged):
    workbook(Trades=[HEADER, ["a", 1, 1, "=1-1"], ["b", 1, 1, "=1+1"]]).save(path)
    results = {"1-1</f>": "1-1</f><v>0</v>", "1+1</f>": f"1+1</f><v>{second_result}</v>"}
    edit(path, results | ({} if flagged else {'fullCalcOnLoad="1"': ""}))
    return qb.read_trades(path)


def test_stored_numbers_and_dates_ignore_the_decimal_mark_of_text(path):
    rows = [["Title"], [], HEADER, [7, 1.234, datetime.date(2026, 4, 3), 0.5], [1.5, "2,5", 46192, "1.000"]]
    book = workbook(Trades=rows)
    book["Trades"]["A4"].number_format, book["Trades"]["D4"].number_format = "000", "0%"
    book.save(path)
    assert qb.read_trades(path).drop(columns="error").to_numpy().tolist() == [
        ["007", 1.234, pd.Timestamp("2026-04-03"), 0.5],
        ["1.5", 2.5, pd.Timestamp("2026-06-19"), 1000],
    ]


def test_serial_dates_count_from_the_workbooks_own_epoch(path):
    book = workbook(Trades=[HEADER, ["a", 1, 46192 - 1462, 1]])
    book.epoch = datetime.datetime(1904, 1, 1)
    book.save(path)
    assert qb.read_trades(path)["expiry"][0] == pd.Timestamp("2026-06-19")


def test_a_formula_gives_its_saved_result_or_marks_its_row(path):
    rows = [HEADER, ["a", 1, 1, 1], ["b", 1, 1, "=1+1"], ["c", 1, 1, "=1+2"], ["d", 1, 1, "#N/A"]]
    workbook(Trades=rows).save(path)
    edit(path, {"<f>1+1</f>": "<f>1+1</f><v>2</v>"})
    trades = qb.read_trades(path)
    assert list(trades["A"][:2]) == [1, 2]
    assert trades["error"][2].startswith("line 4: A '=1+2' is a formula with no saved result")
    assert trades["error"][3] == "line 5: A '#N/A' is not a number"


def test_zeros_saved_by_a_program_that_does_not_calculate_mark_their_rows(path):
    assert with_formulas(path, 0, flagged=True)["error"].str.contains("is a formula with no saved result").all()


@pytest.mark.parametrize(("result", "flagged", "sign"), [(2, True, "asks to be recalculated"), (0, False, "every")])
def test_a_zero_that_may_be_a_placeholder_is_warned_of(path, result, flagged, sign):
    with pytest.warns(qb.AccuracyWarning, match=f"formula in D2 .*{sign}"):
        assert list(with_formulas(path, result, flagged)["A"]) == [0, result]


def test_a_calculated_zero_is_taken_without_a_word(path):
    assert list(with_formulas(path, 2, flagged=False)["A"]) == [0, 2]


def test_two_sheets_of_trades_need_a_choice(path):
    workbook(Old=[HEADER, ["a", 1, 1, 1]], New=[HEADER, ["b", 1, 1, 1]]).save(path)
    with pytest.raises(qb.InputError, match="sheet='Old'"):
        qb.read_trades(path)
    with pytest.raises(qb.InputError, match="no sheet 'Other'"):
        qb.read_trades(path, sheet="Other")
    assert qb.read_trades(path, sheet="new")["id"][0] == qb.read_trades(path, sheet=2)["id"][0] == "b"


@pytest.mark.parametrize(
    ("content", "message"), [(b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"), (b"PK\x03\x04cut short", "not a readable")]
)
def test_an_old_or_damaged_workbook_is_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(qb.InputError, match=message):
        qb.read_trades(path)


def test_a_workbook_is_measured_before_it_is_unpacked(path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_BYTES", 100_000)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 100_001)
    with pytest.raises(qb.InputError, match="once unpacked"):
        qb.read_trades(path)


def test_xml_entities_are_refused(path):
    """They can swell a small file to gigabytes. openpyxl refuses them only if it finds defusedxml."""
    workbook(Trades=[HEADER, ["a", 1234, 1, 1]]).save(path)
    edit(path, {"<worksheet": '<!DOCTYPE w [<!ENTITY k "5">]><worksheet', ">1234<": ">&k;<"})
    pytest.importorskip("defusedxml")
    with pytest.raises(qb.InputError, match=r"not a readable \.xlsx"):
        qb.read_trades(path)
