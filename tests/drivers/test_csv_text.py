"""Users' text in a CSV, as spreadsheets of any country would split it."""

import csv
import io
import re

import pytest

from drivers.export.tables import safe_row


@pytest.mark.parametrize("before", ["", " ", "\t", "a\r", "a\n", "a\r\n", "a\t", "a;", 'a;"', "a\x0b", "a\u2028"])
@pytest.mark.parametrize("formula", ["=1+1", "+1+1", "-1+1", "@SUM(1)"])
def test_text_starts_no_row_and_no_formula(before, formula):
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerow(safe_row([-1.5, before + formula]))
    [line] = file.getvalue().splitlines()
    number, *cells = re.split(r"[,;\t]", line)
    assert number == "-1.5"
    assert formula in line
    assert not any(cell.strip('" ').startswith(formula) for cell in cells)
