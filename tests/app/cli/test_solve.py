import json
import subprocess
import sys
from pathlib import Path

import pytest

from app.example_files import example_path

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def solve_text(kwartier, tmp_path):
    def run(text):
        (tmp_path / "site.yaml").write_text(text)
        return kwartier("solve", tmp_path / "site.yaml")

    return run


def test_the_table_shows_optimum_setpoint_cost_and_saving(kwartier):
    # Exporting 150 kW would cost 0.10 a kWh, and curtailing it costs 0.02.
    result = kwartier("solve", EXAMPLES / "site.json")
    assert result.status == 0
    assert {
        "main factory fixed 250.00 0.00",
        "main pv -400.00 -250.00 3.00",
        "Total 3.00",
        "Unoptimized 15.00",
        "Saving 12.00",
    } <= set(result.rows)


@pytest.mark.parametrize("method", ["auto", "reference"])
def test_json_is_the_http_answer(kwartier, method):
    answer = json.loads(kwartier("solve", EXAMPLES / "site.yaml", "--json", "--method", method).out)
    assert answer["status"] == "optimal"
    assert answer["setpoints_kw"] == pytest.approx(
        {"factory": 250, "pv": -310, "battery": 60, "car1": 11, "car2": 6}
    )


def test_a_limit_that_cannot_be_met_is_an_answer(solve_text):
    result = solve_text("{max_import_kw: 10, eans: [{id: a, assets: [{id: b, measured_kw: 25}]}]}")
    assert result.status == 0
    assert "Status: over_limit. The site imports 25.00 kW." in result.rows
    assert "max_import_kw 10, by 15 kW" in result.out


def test_an_id_is_printed_as_it_is(solve_text):
    result = solve_text("eans: [{id: 007, assets: [{id: '[/red]', measured_kw: 1}]}]")
    assert "007 [/red] fixed 1.00 0.00" in result.rows


def test_a_misspelt_field_names_the_asset_and_the_nearest_name(solve_text):
    result = solve_text("eans: [{id: a, assets: [{id: pv, mesured_kw: 1}]}]")
    assert (result.status, result.out) == (2, "")
    assert all(part in result.err for part in ("asset 'pv'", "mesured_kw", "'measured_kw'"))


def test_a_device_is_planned_and_its_notices_are_printed(solve_text):
    battery = "capacity_kwh: 100, max_charge_kw: 10, max_discharge_kw: 10"
    car = "{id: car, kind: car, max_charge_kw: 11, target_kwh: 40}"
    result = solve_text(f"eans: [{{id: a, assets: [{car}, {{id: b, kind: battery, {battery}}}]}}]")
    assert {"a car car 11.00", "a b battery 0.00"} <= set(result.rows)
    assert "Notice: 'b': soc_kwh has not been read" in result.out


@pytest.mark.parametrize(("limit", "heater_kw"), [("200", 120), ("{default: 200}", 119.4)])
def test_only_a_document_that_needs_a_clock_gets_a_margin(solve_text, limit, heater_kw):
    heater = "{id: h, min_kw: 0, max_kw: 300, optimum_kw: 300, deviation_cost: 1}"
    result = solve_text(
        f"{{settlement: quarter, quarter_elapsed_minutes: 10, contract_import_kw: {limit},"
        f" eans: [{{id: a, quarter_kwh: 40, assets: [{heater}]}}]}}"
    )
    assert f"Status: optimal. The site imports {heater_kw:.2f} kW." in result.rows


@pytest.mark.parametrize("example", ["site.yaml", "starter.yaml"])
def test_it_loads_no_database_web_client_or_scheduler(example):
    heavy = {"sqlalchemy", "alembic", "httpx", "apscheduler", "fastapi", "prometheus_client"}
    script = (
        "import atexit, sys; from app.cli import main; "
        f"atexit.register(lambda: print('loaded:', *{heavy} & set(sys.modules))); "
        "main(['solve', sys.argv[1]])"
    )
    command = [sys.executable, "-c", script, example_path(example)]
    assert subprocess.check_output(command, text=True).endswith("loaded:\n")


def test_the_unmetered_load_and_uncapped_pv_are_printed(solve_text):
    pv = "{id: roof, kind: pv, rated_kw: 80, measured_kw: -20}"
    printed = solve_text(f"eans: [{{id: main, measured_kw: 15, assets: [{pv}]}}]").out
    assert "(unmetered) load 35.00" in " ".join(printed.split())
    assert "No cap: nothing needs to hold 'roof' back." in printed
