import pytest

from app.errors import InputError
from app.series import read_series


def test_a_spreadsheets_csv_is_read_by_the_names_as_they_stand(tmp_path):
    (path := tmp_path / "day.csv").write_bytes(b'\xef\xbb\xbf"load, kW",x\r\n1.5,a\r\n-2,b\r\n\r\n')
    assert read_series(path).numbers("load, kW") == [1.5, -2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"load,x\n1,2\n,3\n", "row 3, column 'load': the cell is empty"),
        (b"load\nNaN\n", "row 2, column 'load': 'NaN' is not a number"),
        (b"load\n1,5\n", "row 2: 2 cells under 1 column names"),
        (b"loads\n1\n", "no column 'load'; did you mean 'loads'"),
        (b"load,load\n1,2\n", "more than one column 'load'"),
        (b"load\n", "at least one row of values"),
        (b"load\n\xff\n", "not UTF-8"),
        (b"PK\x03\x04cut", "as CSV or xlsx"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, content, message):
    (path := tmp_path / "day.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_series(path).numbers("load")
