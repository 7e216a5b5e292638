import csv
import io

import pytest

from app.csv_files import csv_text


def test_numbers_and_plain_names_stay_as_they_are():
    text = csv_text(["time", "a;b", "c: =d", "e,f"], [["10:00", -1.5, "-2e-05", None]])
    assert text == 'time,a;b,c: =d,"e,f"\n10:00,-1.5,-2e-05,\n'


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "name",
    ["=1+1", " @a", "-1+1", "a;=1+1", "a; +1", 'a;"=1', "a\n=1", "a\r\n-b", "a\t=1", "a;;=1"],
)
def test_no_cell_starts_a_formula_whatever_the_separator(name, separator):
    text = csv_text(["time", name], [[name, name]])
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    assert not {cell.lstrip(' "')[:1] for row in rows for cell in row} & set("=+-@")
