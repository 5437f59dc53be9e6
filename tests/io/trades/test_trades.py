import datetime

import numpy as np
import pandas as pd
import pytest

import qbasket as qb
from qbasket.analysis.books.source_lines import line_prefixes
from qbasket.io.tables import files as table_files

CLEAN = """\
id,kind,strike,expiry,quantity,WTI,Brent
007,call,4,2026-06-19,1000,-1,1
Öl,put,-5.5,2026-09-04,-500,0.5,
"""
EXPECTED = pd.DataFrame(
    {
        "id": ["007", "Öl"],
        "kind": ["call", "put"],
        "strike": [4, -5.5],
        "expiry": np.array(["2026-06-19", "2026-09-04"], dtype="datetime64[s]"),
        "quantity": [1000.0, -500.0],
        "WTI": [-1, 0.5],
        "Brent": [1.0, 0.0],
    }
)
GERMAN = """\
Buch für Januar;;;;;;

Trade ID;Type; STRIKE ;Maturity;Qty;WTI ;Brent
007;Call;4;19.06.2026;1.000;-1;1
;;;;;;
Öl;PUT;-5,5;04.09.2026;500-;50 %;-
"""
AMERICAN = """\
id,C/P,strike,expiry,quantity,WTI,Brent
007, C, $4.00, 6/19/26, "1,000", (1), 1
Öl, P, (5.5), 9/4/26, (500), 50%
"""
BY_LEG = """\
id,kind,strike,expiry,quantity,asset,weight
007,call,4,2026-06-19,1000,WTI,-1
Öl,put,-5.5,2026-09-04,-500,wti,0.5
007,,,,,Brent,1
"""
LEGS = "id,strike,expiry,asset,weight\n"


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "trades.csv").write_bytes(text.encode(saved_as))
        return qb.read_trades(tmp_path / "trades.csv", **options)

    return read


def errors(trades):
    return trades["error"].fillna("").tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        AMERICAN,
        BY_LEG,
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        "sep=~\r\n" + CLEAN.replace(",", "~"),
        CLEAN.replace("\n", ",\n"),
        BY_LEG.replace("007,,,,,Brent,1\n", "").replace("-1\n", "-1\n,,,,,Brent,1\n"),
    ],
)
def test_every_way_of_saving_gives_the_same_trades(read, text, encoding):
    trades = read(text, encoding, encoding="cp1252" if encoding == "cp1252" else None)
    assert errors(trades) == ["", ""]
    pd.testing.assert_frame_equal(trades.drop(columns="error"), EXPECTED, check_exact=True)


def test_accents_saved_as_separate_characters_are_composed(read):
    assert read(CLEAN.replace("Öl", "O\u0308l"))["id"][1] == "Öl"


def test_a_code_page_can_be_named(read):
    text = CLEAN.replace("Öl", "Łódź")
    assert read(text, "cp1250", encoding="cp1250")["id"][1] == "Łódź"
    assert read(text, "utf-8-sig", encoding="cp1250")["id"][1] == "Łódź"
    for name, words in {"utf-8": "not in the encoding 'utf-8'", "polish": "not 'polish'", 1250: "not 1250"}.items():
        with pytest.raises(qb.InputError, match=words):
            read(text, "cp1250", encoding=name)


def test_a_cyrillic_code_page_is_recognised(read):
    name = "Опцион на разницу цен нефти"
    with pytest.warns(qb.AccuracyWarning, match="as cp1251"):
        assert read(CLEAN.replace("Öl", name), "cp1251")["id"][1] == name


@pytest.mark.parametrize(
    ("text", "saved_as", "place"),
    [
        (CLEAN, "cp1252", "as cp1252 gives 'Öl' .line 3, column 'id'"),
        (CLEAN.replace("Öl", "Łódź"), "cp1250", "gives '£ódŸ'"),
        ("strike,expiry,Öl\n4,1,1\n-5.5,1,1", "mac-roman", "gives the heading '…l'"),
    ],
)
def test_text_that_rests_on_a_guessed_code_page_is_warned_of(read, text, saved_as, place):
    with pytest.warns(qb.AccuracyWarning, match=f"{place}.*encoding="):
        assert list(read(text, saved_as)["strike"]) == [4, -5.5]


def test_a_code_page_that_touches_only_titles_and_numbers_is_not_warned_of(read):
    assert read("Buch für Januar\nstrike;expiry\n1\u00a0200,5 €;1", "cp1252")["strike"][0] == 1200.5


@pytest.mark.parametrize(
    "cell",
    [
        *("2026/6/19", "20260619", "2026-06-19T00:00:00+02:00", "6/19/2026 12:00 AM", "19/06/26", "19-Jun-26", "46192"),
        *("19JUN2026", "Friday, June 19th, 2026", "19. Juni 2026", "19 juin 2026", "2026年6月19日"),
    ],
)
def test_date_spellings(read, cell):
    assert read(f"strike;expiry;A\n1;{cell};1")["expiry"][0] == pd.Timestamp("2026-06-19")


@pytest.mark.parametrize("cell", ["Jun 2026", "Jun-26", "2026-02-30", "2026", "365", "6M", "19 jui 2026", "1e300"])
def test_what_is_no_expiry_marks_its_row(read, cell):
    good, bad = errors(read(f"strike;expiry;A\n1;0.5;1\n1;{cell};1"))
    assert not good
    assert bad.startswith(f"line 3: expiry {cell!r}")


def test_dates_and_year_fractions_may_share_a_column(read):
    assert list(read("strike,expiry,A\n1,0.5,1\n1,2026-06-19,1")["expiry"]) == [0.5, datetime.date(2026, 6, 19)]


@pytest.mark.parametrize(
    ("row", "message", "option", "column", "value"),
    [
        ("1;03/04/2026", "'03/04/2026' .line 2.*date_order", {"date_order": "dmy"}, 1, pd.Timestamp("2026-04-03")),
        ("1;03/04/2026", "date_order", {"date_order": "mdy"}, 1, pd.Timestamp("2026-03-04")),
        ("1;26/06/19", "date_order", {"date_order": "ymd"}, 1, pd.Timestamp("2026-06-19")),
        ("1;13/04/2026\n1;04/13/2026", "disagree", {"date_order": "dmy"}, 1, pd.Timestamp("2026-04-13")),
        ("1.234;1", "'1.234' .line 2, column 'strike'.*decimal", {"decimal": ","}, 0, 1234),
        ("1,234;1", "decimal", {"decimal": ","}, 0, 1.234),
        ("1,200;0,5\n250;1", "'1,200'.*looks like thousands", {"decimal": ","}, 0, 1.2),
        ("1,5;0.5", "disagree", {"decimal": ","}, 0, 1.5),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(read, row, message, option, column, value):
    with pytest.raises(qb.InputError, match=message):
        read(f"strike;expiry\n{row}")
    assert read(f"strike;expiry\n{row}", **option).iloc[0, column] == value


def test_between_commas_a_point_is_decimal_and_one_slip_does_not_change_that(read):
    assert read("strike,expiry,A\n60.125,1,1")["strike"][0] == 60.125
    with pytest.raises(qb.InputError, match="decimal"):
        read('strike,expiry,A\n60.125,1,1\n"5,5",1,1')


@pytest.mark.parametrize(("mark", "other"), [(",", "5"), (",", "250"), (",", "2,5"), (",", "1,300"), (".", "5")])
def test_a_number_that_may_be_in_thousands_is_warned_of_until_the_mark_is_named(read, mark, other):
    text = f"strike;expiry;qty\n4,5;1;1,234\n4;1;{other}".replace(",", mark)
    with pytest.warns(qb.AccuracyWarning, match=r"'1.234' .line 2, column 'qty'. is read as 1\.234"):
        read(text)
    assert read(text, decimal=mark)["quantity"][0] == 1.234


@pytest.mark.parametrize("other", ["0,125", "1234,567", "1,0852"])
def test_a_column_that_plainly_has_three_decimals_is_not_doubted(read, other):
    assert read(f"strike;expiry\n1,234;1\n{other};1")["strike"][0] == 1.234


def test_ids_have_no_say_in_the_decimal_mark(read):
    assert list(read("id;strike;expiry\n1.1;2,5;1").iloc[0, :2]) == ["1.1", 2.5]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("x,,4,1,1,1,", "kind is empty"),
        ("x,straddle,4,1,1,1,", "kind 'straddle' is neither"),
        ("x,put,4,1,,1,", "quantity is empty"),
        ("x,put,4,1,1,1O,", "WTI '1O' is not a number"),
        ("x,put,4,1,1,1,#REF!", "Brent '#REF!' is not a number"),
        ("x,put,4,1,1,000,1,", "the row has 8 cells"),
        ("x,put,4,1,1,1", "the row has 6 cells"),
    ],
)
def test_a_bad_row_costs_only_itself(read, row, reason):
    found = errors(read(f"{CLEAN}\n{row}\ny,call,4,1,1,1,1"))
    assert found.pop(2).startswith(f"line 5: {reason}")
    assert found == ["", "", ""]


def test_notes_and_codes_stay_text(read):
    trades = read("strike;expiry;memo;code;A\n1;1;roll;007;0,5\n1;1;hedge;12;1\n1;1;1.000;13;1")
    assert trades[["memo", "code"]].to_numpy().tolist() == [["roll", "007"], ["hedge", "12"], ["1000", "13"]]
    assert errors(trades) == ["", "", ""]


def test_a_ticker_that_looks_like_an_alias_is_a_weight(read):
    trades = read("strike,maturity,K,T,CP\n60,1,2,3,4")
    assert trades.drop(columns="error").iloc[0].to_dict() == {"strike": 60, "expiry": 1, "K": 2, "T": 3, "CP": 4}


@pytest.mark.parametrize("assets", ["AB,C", "A,A2,B,C"])
def test_a_header_with_a_delimiter_too_few_or_too_many_marks_every_row(read, assets):
    assert all("where the header has" in error for error in errors(read(f"strike,expiry,{assets}\n1,1,,1,\n1,1,,,1")))


@pytest.mark.parametrize(
    "legs", ["T1,4,1,A,1\nTI,,,B,1", "T1,4,1,A,1\nTI,4,1,B,-1", "T1,0,1,A,-1\nTI,0,1,B,1", "T1,4,1,A,1\nt 1,4,1,B,1"]
)
def test_a_mistyped_id_marks_both_parts_of_its_trade(read, legs):
    *parts, other = errors(read(f"{LEGS}{legs}\nT2,5,1,A,1"))
    assert ["look like parts of one trade" in error for error in parts] == [True, True]
    assert not other


@pytest.mark.parametrize(
    "legs",
    [
        "T1,4,1,A,1\nT7,4,1,B,1",
        "T1,4,1,A,1\nT7,4,1,B,1\nT1,4,1,C,1",
        "T1,4,1,A,1\nT2,5,1,A,1\nT7,4,1,B,1\nT2,5,1,B,1",
        "T1,4,1,A,1\nT1,4,1,B,1\nT7,4,1,C,1\nT7,4,1,D,1",
        "T1,-4,1,A,-1\nT7,-4,1,B,-1",
    ],
)
def test_trades_that_may_be_one_basket_with_a_mistyped_id_are_read_with_a_warning(read, legs):
    with pytest.warns(qb.AccuracyWarning, match=r"'T1' .line 2. and 'T7' .line \d. have the same terms"):
        assert not any(errors(read(LEGS + legs)))


@pytest.mark.parametrize(
    "legs", ["T1,4,1,A,1\nT2,5,1,B,1", "T1,4,1,A,1\nT1,4,1,B,1\nT2,4,1,B,1", "T1,4,1,A,1\nT1,,,B,1\nT2,4,1,C,1"]
)
def test_trades_that_cannot_be_one_basket_are_read_without_a_word(read, legs):
    assert errors(read(LEGS + legs)) == ["", ""]


def test_a_leg_with_its_neighbours_id_marks_both_trades(read):
    found = errors(read(f"{LEGS}T1,4,1,A,1\nT2,4,1,B,1\nT2,5,1,C,1\nT3,6,1,A,1"))
    assert found[0] == "line 2: the leg on line 3 has these terms, and may belong here; check its id"
    assert found[1:] == ["line 4: strike differs from that of the same trade on line 3", ""]


@pytest.mark.parametrize(
    ("leg", "reason"),
    [
        ("a,5,1,B,1", "strike differs from that of the same trade on line 2"),
        ("a,4,1,wti,1", "asset 'wti' appears twice in the trade"),
        ("a,4,1,B,", "weight is empty"),
        ("a,4,1,,1", "asset is empty"),
        ("a,4,1,Strike,1", "asset 'Strike' is also the name of a column"),
    ],
)
def test_a_bad_leg_marks_its_trade(read, leg, reason):
    assert errors(read(f"{LEGS}a,4,1,WTI,1\nb,3,1,WTI,1\n{leg}")) == [f"line 4: {reason}", ""]


def test_a_leg_without_an_id_marks_the_trade_that_may_have_lost_it(read):
    assert [bool(error) for error in errors(read(f"{LEGS}a,4,1,A,1\n,4,1,B,1\nb,3,1,A,1"))] == [True, True, False]


def test_lines_count_titles_and_notes_of_several_lines(read):
    trades = read('Title\nstrike,expiry,note\n1,1,"two\nlines"\n\n2,1,')
    assert line_prefixes(trades, np.arange(2)) == ["line 3: ", "line 6: "]


def test_lines_are_dropped_once_rows_with_one_strike_are_sorted_and_numbered_anew(read):
    trades = read("id,strike,expiry\nb,1,1\na,1,1").sort_values("id")
    assert line_prefixes(trades, np.arange(2)) == ["line 3: ", "line 2: "]
    assert line_prefixes(trades.reset_index(drop=True), np.arange(2)) == ["", ""]


@pytest.mark.parametrize("header", [CLEAN.splitlines()[0], LEGS])
def test_a_header_alone_is_an_empty_book(read, header):
    assert len(read(header)) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header with 'strike' and 'expiry'"),
        ("strike,expiry,WTI,wti\n1,1,1,1", "two columns headed 'wti'"),
        ("strike,expiry,maturity\n1,1,2", "'expiry' and 'maturity' both"),
        ("strike,expiry,asset,weight\n1,1,A,1", "needs an id"),
        ("strike %,expiry,A\n100,1,1", "unit unclear"),
        (CLEAN.replace("007", '"007'), "line 2.*quotation mark"),
        ("strike,expiry" + "," * 2000, "2,000 columns"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(read, text, message):
    with pytest.raises(qb.InputError, match=message):
        read(text)


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "trades.csv").write_text(CLEAN, encoding="utf-8")
    assert list(qb.read_trades("~/trades.csv")["strike"]) == [4, -5.5]


def test_a_missing_or_oversized_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(table_files, "MAX_BYTES", 1000)
    with pytest.raises(qb.InputError, match="path must be a file's name"):
        qb.read_trades(EXPECTED)
    with pytest.raises(qb.InputError, match=r"absent\.csv"):
        qb.read_trades(tmp_path / "absent.csv")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(1001)
    with pytest.raises(qb.InputError, match="1,000 bytes"):
        qb.read_trades(tmp_path / "huge.csv")
