import json
import re

import pytest

from app.planning import PlanReport
from app.site import ManagedSite
from app.store.tables import plans
from app.web.outlook import forecast_chart

BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 40, "soc_kwh": 20}
BATTERY |= {"max_charge_kw": 10, "max_discharge_kw": 10}
EAN = {"id": "main", "import_price": 0.2, "assets": [{"id": "load", "measured_kw": 30}, BATTERY]}
SITE = {"peak_price_per_kw": 3, "month_peak_kw": 60, "eans": [EAN]}


@pytest.fixture
def report(service):
    """As an earlier release stored it."""
    service.put(SITE)
    service.settle()
    added = ("defended_peak_kw", "held_back", "forecast")
    return {name: value for name, value in service.get("/plan").items() if name not in added}


def shown(service, report):
    with service.controller.store.engine.begin() as connection:
        connection.execute(plans.update().values(report=json.dumps(report)))
    html = service.http.get("/page/sites/hq").raise_for_status().text
    return " ".join(re.sub("<[^>]*>", " ", html).replace("&#39;", "'").split())


def band(report, days):
    powers_kw = {"low_kw": 20, "expected_kw": 30, "high_kw": 100}
    return {name: [kw] * len(report["grid_kw"]) for name, kw in powers_kw.items()} | {"days": days}


def test_an_older_report_opens_and_shows_none_of_it(service, report):
    text = shown(service, report)
    assert "of 15.0 kWh, by the month's peak" in text
    assert not re.search("Defended|Held back|The forecast", text)


@pytest.mark.parametrize(
    ("defended_kw", "budget"), [(80, "20.0 kWh, by the defended"), (50, "15.0 kWh, by the month's")]
)
def test_the_budget_follows_the_higher_peak(service, report, defended_kw, budget):
    text = shown(service, report | {"defended_peak_kw": defended_kw})
    assert budget in text
    assert re.search(f"Peak this month 60.0 kW .* Defended peak {defended_kw}.0 kW", text)


def test_held_charge_is_added_up_by_its_reason(service, report):
    held = {"a": (5, "peak"), "b": (7, "peak"), "c": (3, "reserve"), "d": (0, "limit")}
    held = {name: {"energy_kwh": kwh, "reason": why} for name, (kwh, why) in held.items()}
    text = shown(service, report | {"held_back": held})
    assert "12.0 kWh in a, b, for a surge that would raise the month's peak" in text
    assert "3.0 kWh in c, as the reserve that you set" in text
    assert text.count("Held back") == 2


def test_the_band_runs_from_low_to_high_with_the_peak_as_a_line(service, report):
    report |= {"forecast": band(report, 1), "defended_peak_kw": 80}
    assert "Learned from 1 past day. Give it a head start" in shown(service, report)
    site, plan, now = ManagedSite.model_validate(SITE), PlanReport(**report), service.clock()
    chart = forecast_chart(site, plan, now.timestamp())
    heights = [{float(y) for y in re.findall(r" ([\d.]+)", path.outline)} for path in chart.paths]
    low, expected, peak, high = (100 - chart.y.place([20, 30, 80, 100])).round(1)
    assert heights == [{low, high}, {expected}]
    assert chart.marks[0].y == pytest.approx(peak, abs=0.1)
    assert forecast_chart(site, plan, now.timestamp() + 30 * 86_400) is None
