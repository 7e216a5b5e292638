import json

import pytest


def test_the_clean_csv_has_our_units_and_reads_back_unchanged(kwartier, tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "Datum;Prijs;Use (Wh)\n13-01-2024 00:00;80,5;250\n13-01-2024 00:15;-;500\n"
    )
    result = kwartier("series", path, "--timezone", "Europe/Amsterdam", "--unit", "prijs=EUR/MWh")
    assert result.out == (
        "time,prijs_eur_kwh,use_kw\n2024-01-12T23:00:00Z,0.0805,1\n2024-01-12T23:15:00Z,,2\n"
    )
    assert "'Prijs': gaps in 1 of 2 steps, the first at line 3" in result.err
    path.write_text(result.out)
    assert kwartier("series", path).out == result.out


def test_a_file_without_times_is_refused(kwartier, tmp_path):
    (path := tmp_path / "a.csv").write_text("isp,price\n1,2\n2,3\n")
    result = kwartier("series", path)
    assert (result.status, result.out) == (2, "")
    assert "--date" in result.err


def test_a_header_cannot_start_a_formula(kwartier, tmp_path):
    rows = ["time,=sum(a) kW,@b kW", "2025-06-01T00:00Z,1,2", "2025-06-01T00:15Z,1,2"]
    (path := tmp_path / "series.csv").write_text("\n".join(rows))
    assert kwartier("series", path).rows[0] == "time,sum_a_kw,b_kw"


def test_two_values_for_one_column_are_both_kept(kwartier, tmp_path):
    rows = [
        f"2025-06-01T0{h}:00Z,{a},{n}" for n, a in enumerate(["NL", "BE", "DE"]) for h in (0, 1)
    ]
    (path := tmp_path / "a.csv").write_text("\n".join(["time,area,load_kw", *rows]))
    result = kwartier("series", path, "--where", "area=NL", "--where", "Area=DE")
    assert result.rows[:2] == ["time,nl_kw,de_kw", "2025-06-01T00:00:00Z,0,2"]


def test_metered_energy_without_a_unit_is_not_written_as_it_stands(kwartier, tmp_path):
    (path := tmp_path / "a.csv").write_text("time,afname\n2025-06-01T00:00Z,1\n2025-06-01T00:15Z,2")
    result = kwartier("series", path)
    assert (result.status, result.out) == (2, "")
    assert '--unit "afname=kWh"' in result.err


def test_each_kind_of_export_gives_its_known_total(kwartier, shared):
    folder = shared / "cases/series"
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        options = "--timezone", case["timezone"], *case.get("options", [])
        result = kwartier("series", folder / name, *options)
        if case.get("refusal_is_fine") and result.status:
            assert "daily totals" in result.err, name
            continue
        assert result.status == 0, result.err
        header, *rows = (row.split(",") for row in result.rows)
        totals = [sum(float(row[at] or 0) for row in rows) for at in range(1, len(header))]
        assert (len(rows), rows[0][0]) == (case["rows"], case["first"].replace("Z", ":00Z")), name
        assert pytest.approx(case["column_total"]) in totals, name
        assert len(set(header)) == len(header), name
