import json
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "battery-plan.yaml"
DOCUMENT = """
step_minutes: 60
load_kw: 10
import_price: price
battery: {capacity_kwh: 10, max_charge_kw: 10, max_discharge_kw: 10, wear_cost: wear}
"""


@pytest.fixture
def plan(kwartier, tmp_path):
    (tmp_path / "day.csv").write_text("price,wear\n0.125,0\n0.5,0.25\n")

    def run(document, *options):
        (tmp_path / "plan.yaml").write_text(document)
        series = "--series", tmp_path / "day.csv"
        return kwartier("plan", "battery", tmp_path / "plan.yaml", *series, *options)

    return run


def test_the_example_prints_a_row_for_each_step(kwartier):
    rows = kwartier("plan", "battery", EXAMPLE).rows
    assert "9 0.310 0.260 40.0 5.0 0.0 -60.0 -25.0 40.0" in rows


def test_columns_fill_in_at_any_depth(plan):
    answer = json.loads(plan(DOCUMENT, "--json").out)
    assert (answer["battery_kw"], answer["cost_eur"]) == ([10, -10], 5)


def test_the_table_names_the_steps_over_a_limit(plan):
    rows = plan(DOCUMENT + "max_import_kw: [12, 5]").rows
    assert "Over the limit: step 1, max_import_kw, by 3 kW." in rows


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("export_price: prize", "no column 'prize'; did you mean 'price'?"),
        ("pv_kw: [1, 2, 3]", "pv_kw has 3, import_price has 2"),
        ("pv_kw: [1, -2]", "pv_kw[1] = -2: should be greater than or equal to 0"),
        ("max_export_kw: -300", "write 300"),
    ],
)
def test_bad_input_is_named(plan, line, message):
    result = plan(DOCUMENT + line)
    assert result.status == 2
    assert message in result.err


def test_units_in_the_header_count(plan, tmp_path):
    (tmp_path / "day.csv").write_text("price (ct/kWh),wear,use_kwh\n12.5,0,5\n50,0.25,5\n")
    document = DOCUMENT.replace("60", "30").replace("load_kw: 10", "load_kw: use_kwh")
    assert json.loads(plan(document, "--json").out)["cost_eur"] == 2.5


def test_the_documents_step_must_be_the_files(plan, tmp_path):
    (tmp_path / "day.csv").write_text("t,price,wear\n2024-01-01 0:00,1,0\n2024-01-01 0:15,1,0\n")
    assert "has steps of 15 minutes" in plan(DOCUMENT).err
