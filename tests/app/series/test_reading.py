from datetime import datetime

import numpy as np
import pytest
import xlsxwriter

from app.errors import InputError
from app.series import ReadOptions, read_series
from app.series.table import iso

DUTCH = {"timezone": "Europe/Amsterdam"}
CLEAN = "time,load_kw\n2024-01-13 00:00,1.5\n2024-01-13 00:15,-2\n2024-01-13 00:30,1234.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


def hours(header, *values):
    rows = (f"2024-01-13T{hour:02}:00Z,{value}\n" for hour, value in enumerate(values))
    return f"time,{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        f"Zähler;871\nvon;13.01.2024\n\n{GERMAN}\nSumme;1.234\n".encode("cp1252"),
        "sep=;\n" + GERMAN,
        CLEAN.replace("load_kw", "load_kw\n-,[-]"),
        CLEAN.replace("load_kw", "load_kw\n,kW"),
        CLEAN.replace("load_kw", "LoadKW").replace("time", "time (converted to local)"),
        "time,load\n" + "".join(ROWS).replace("\n", " kW\n"),
        "date,ISP,load_kw\n2024-01-13,1,1.5\n2024-01-13,2,-2\n2024-01-13,3,1234.5\n",
        CLEAN.replace("load_kw", " Load [kW] ").replace("\n", "\r"),
        CLEAN.replace("load_kw", "load\n,kW"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-2", "\u22122"),
        HEADER + "".join(reversed(ROWS)),
        CLEAN + CLEAN,
        CLEAN.replace("2024-01-13 00", "01/13/2024 12").replace(",", " AM,").replace("e AM", "e"),
        CLEAN.replace("2024-01-13", "13 Jan 2024"),
        CLEAN.replace("time", "date,time").replace("2024-01-13 ", "13-01-2024,"),
        CLEAN.replace(":15,", ":15:02,"),
        "time,load_w\n1705100400,1500\n1705101300,-2000\n1705102200,1234500\n",
        "end,load_kwh\n13.1.24 0:15,.375\n13.1.24 0:30,-.5\n13.1.24 0:45,308.625\n",
        "day,slot,load_kw\n2024-01-13,00:00-00:15,1.5\n2024-01-13,00:15-00:30,-2\n"
        "2024-01-13,00:30-00:45,1234.5\n",
    ],
)
def test_an_ordinary_file_reads_as_the_clean_one(read, content):
    table = read(content)
    assert (iso(table.times[0]), table.step_minutes) == ("2024-01-12T23:00:00Z", 15)
    assert table.column("load_kw", "power").tolist() == pytest.approx([1.5, -2, 1234.5])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {"timezone": None}, "line 2: .*--timezone"),
        (CLEAN, {"timezone": "Amsterdam"}, "did you mean 'Europe/Amsterdam'"),
        (CLEAN.replace("2024-01-13", "01/02/2024"), {}, "line 2: .*--date-order dmy or mdy"),
        (CLEAN.replace("01-13 00:15", "02-30 00:15"), {}, "line 3: .* is no date"),
        (CLEAN.replace("2024-01-13 00:00", "2024-01-1x 00:00"), {}, "line 2: .* no date or time"),
        (CLEAN + "2024-01-13 00:45,1\n2024-01-13 00:52,1\n", {}, "line 6: .* does not fit"),
        (CLEAN + "2024-01-13 00:30,7\n", {}, "lines 4 and 5 both stand for"),
        (CLEAN.replace("1.5", "1,5"), {}, "line 2: 3 cells under 2"),
        (CLEAN.replace("-2", "2x"), {}, "line 3, column 'load_kw': '2x' is not a number"),
        (CLEAN.replace("-2", "n/e"), {}, "gaps in 1 of 3 steps, the first at line 3.*--gaps"),
        (CLEAN, {"units": {"lod": "W"}}, "'lod', which no file has"),
        (CLEAN, {"units": {"load": "EUR/MWh"}}, "a power is needed"),
        ("load_kw;x\n1.234;1\n", {}, "line 2, .*--decimal"),
        ("load_kw\n1\n\n2\n", {}, "line 3 has no value"),
        ("loads\n1\n", {}, "did you mean 'loads'"),
        ("load_kw,load_kw\n1,2\n", {}, "more than one column"),
        ("".join(ROWS), {}, "line 1 holds values"),
        (HEADER, {}, "at least one row of values"),
        (hours("load_kwh", *range(12)), {}, "kwh-counter"),
        (b"PK\x03\x04cut", {}, "as CSV or xlsx"),
    ],
)
def test_a_fault_or_a_doubt_is_named_with_its_place(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options).column("load_kw", "power")


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("day", "clocks", "start"),
    [
        ("2024-10-27", "01:30 02:00 02:30 02:00 02:30 03:00", "2024-10-26T23:30:00Z"),
        ("2024-10-27", "02:00 02:30 03:00 02:30 03:00 03:30", "2024-10-26T23:30:00Z"),
        ("2024-03-31", "01:00 01:30 03:00 03:30", "2024-03-31T00:00:00Z"),
        ("2024-03-31", "01:30 02:00 03:30 04:00", "2024-03-31T00:00:00Z"),
        ("2024-03-31", "00:00-01:00 01:00-03:00 03:00-04:00", "2024-03-30T23:00:00Z"),
    ],
)
def test_clock_changes_stamped_at_the_start_or_the_end(read, day, clocks, start, newest_first):
    rows = [f"{day},{clock},{number}\n" for number, clock in enumerate(clocks.split())]
    table = read("date,time,x\n" + "".join(reversed(rows) if newest_first else rows))
    assert iso(table.times[0]) == start
    assert table.column("x", "plain").tolist() == list(range(len(rows)))


def test_a_missing_range_is_a_gap_and_is_not_held(read):
    rows = (f"2024-01-13,0{hour}:00 - 0{hour + 1}:00,1\n" for hour in (0, 1, 3, 4))
    assert np.isnan(read("date,time,x\n" + "".join(rows)).find("x").values[2])


def test_periods_count_on_through_the_repeated_hour(read):
    table = read("date;pte;x\n" + "".join(f"27-10-2024;{n};{n}\n" for n in range(1, 101)))
    assert (table.step_minutes, iso(table.times[-1])) == (15, "2024-10-27T22:45:00Z")


@pytest.mark.parametrize(("gaps", "filled"), [("hold", 2), ("linear", 3), ("zero", 0)])
def test_gaps_are_filled_only_as_told_and_with_a_note(read, gaps, filled):
    table = read(hours("x", 2, "-", 4), gaps=gaps)
    assert table.column("x", "plain").tolist() == [2, filled, 4]
    assert f"filled by --gaps {gaps}" in table.notes[-1]


def test_a_counter_keeps_its_energy_across_a_gap(read):
    table = read(hours("import kWh", 9000, 9001, 9003, "", 9009), gaps="linear")
    assert table.column("import", "power").tolist() == [1, 2, 3, 3]
    assert any("lacks 1 reading" in note for note in table.notes)


def test_a_high_price_without_a_unit_is_refused_until_it_has_one(read):
    with pytest.raises(InputError, match="price=EUR/MWh"):
        read(hours("price", 80, 90)).column("price", "price")
    table = read(hours("price", 80, 90), units={"price": "EUR/MWh"})
    assert table.column("price", "price") == pytest.approx([0.08, 0.09])


def test_one_of_several_areas_is_chosen(read):
    content = hours("area,x", "NL,1", "NL,2") + hours("area,x", "BE,3", "BE,4")
    with pytest.raises(InputError, match='--where "area=NL"'):
        read(content)
    assert read(content, where={"area": "be"}).column("x", "plain").tolist() == [3, 4]


def test_joined_files_hold_prices_and_conserve_energy(read):
    halves = "time,pv_kw\n2024-01-13T00:30Z,1\n2024-01-13T01:00Z,2\n2024-01-13T01:30Z,3\n"
    table = read(hours("use_kwh,buy ct/kWh", "4,10", "8,20"), halves)
    assert table.column("use_kwh", "plain").tolist() == [2, 4, 4]
    assert table.column("use_kwh", "power").tolist() == [4, 8, 8]
    assert table.column("buy", "price") == pytest.approx([0.1, 0.2, 0.2])


def test_a_workbook_with_a_title(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "d-m-yy h:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Meter 1"])
        sheet.write_row(2, 0, ["Time (UTC)", "Load (MW)"])
        for hour in range(2):
            sheet.write_row(3 + hour, 0, [datetime(2024, 1, 2, hour), 1.234])  # noqa: DTZ001
    table = read_series([tmp_path / "a.xlsx"])
    assert iso(table.times[1]) == "2024-01-02T01:00:00Z"
    assert table.column("load", "power").tolist() == [1234, 1234]


@pytest.mark.parametrize(
    ("file", "name", "clean_name", "gaps"),
    [
        ("prices/entsoepy_DA_NL_2023.csv", "DA_price", "day_ahead", 0),
        ("prices/entsoe_gui_old_NL_2023_dst_edited.csv", "day-ahead price", "day_ahead", 4),
        ("imbalance/tennet_org_export_nl_2023.csv", "Afnemen", "shortage", 0),
    ],
)
def test_publishers_agree_with_the_clean_year(shared, file, name, clean_name, gaps):
    paths = [shared / "data" / file, shared / "data/site-year-2023.csv"]
    table = read_series(paths, ReadOptions(**DUTCH))
    differences = table.find(name).values - table.column(clean_name, "plain")
    assert (len(table), np.isnan(differences).sum()) == (35_040, gaps)
    assert np.nanmax(np.abs(differences)) == 0


@pytest.mark.parametrize(
    ("file", "name", "start"),
    [
        ("sites/aew_2019_B.csv", "generation", "2018-12-31T22:45:00Z"),
        ("prices/entsoe_gui_new_FI_2025.csv", "day-ahead price", "2024-12-31T23:00:00Z"),
    ],
)
def test_a_year_of_local_quarters_keeps_every_row_in_order(shared, file, name, start):
    table = read_series([shared / "data" / file], ReadOptions(**DUTCH))
    assert iso(table.times[0]) == start
    assert table.find(name).lines.tolist() == list(range(2, 35_042))
