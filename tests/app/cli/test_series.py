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
