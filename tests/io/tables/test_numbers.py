import math

import pytest

from qbasket.io.tables.numbers import parse_number, parse_numbers


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("12,34,567", ".", 1234567),
        ("(1,200)", ".", -1200),
        ("($5.50)", ".", -5.5),
        ("5,5-", ",", -5.5),
        ("\u22125", ".", -5),
        ("5,5 €", ",", 5.5),
        ("1.1%", ".", 0.011),
        ("(2,5 %)", ",", -0.025),
        ("150%", ".", 1.5),
        ("1,5E-3", ",", 0.0015),
        (".5", ".", 0.5),
        ("４２", ".", 42),
    ],
)
def test_a_spelling_gives_exactly_its_number(cell, mark, value):
    assert parse_number(cell, mark) == value
    assert parse_numbers([cell], mark)[0] == value


@pytest.mark.parametrize(
    "cell", ["", ".", "-", "1,5", "0,125", "1 2", "1.2.3", "(5", "(-5)", "--5", "1_000", "nan", "inf", "1e999", "10²"]
)
def test_what_is_no_number_gives_nan(cell):
    assert math.isnan(parse_number(cell, "."))
    assert math.isnan(parse_numbers([cell], ".")[0])
