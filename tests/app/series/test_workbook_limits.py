import io
import zipfile

import pytest
import xlsxwriter

from app.errors import InputError
from app.series.options import ReadOptions
from app.series.rows import read_rows
from app.series.workbook_limits import refuse_if_huge


def workbook(last_cell):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "time")
        sheet.write(last_cell, 1)
    return file.getvalue()


def test_a_far_cell_is_refused_before_the_sheet_is_laid_out(monkeypatch):
    monkeypatch.setenv("KWARTIER_MAX_WORKBOOK_BYTES", str(1000 * 27 * 20))
    assert len(read_rows(workbook("AA1000"), ReadOptions(), []).cells) == 2
    with pytest.raises(InputError, match="spans 1,001 rows and 27 columns"):
        read_rows(workbook("AA1001"), ReadOptions(), [])


@pytest.mark.parametrize("claimed_bytes", [3_000_000, 10])
def test_unpacking_stops_at_the_limit_whatever_size_is_claimed(monkeypatch, claimed_bytes):
    monkeypatch.setenv("KWARTIER_MAX_WORKBOOK_BYTES", "100000")
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 3_000_000)
        archive.infolist()[0].file_size = claimed_bytes
    with pytest.raises(InputError, match=r"unpacks to too many bytes.*KWARTIER_MAX_WORKBOOK_BYTES"):
        refuse_if_huge(file.getvalue())


def test_too_many_bytes_are_refused_before_any_cell_is_looked_for(monkeypatch):
    monkeypatch.setenv("KWARTIER_MAX_WORKBOOK_BYTES", "2000000")
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b'<c r="XFD1048576"/>')
        archive.writestr("xl/sharedStrings.xml", b" " * 3_000_000)
    with pytest.raises(InputError, match="unpacks to too many bytes"):
        refuse_if_huge(file.getvalue())
