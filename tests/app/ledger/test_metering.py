"""The ledger, as scripts of minutes. The clock starts at 12:00 UTC on Sunday 1 June 2025."""

import time
from datetime import datetime

import pytest

from app.control import budget


def site(load_kw=60, *others, ean=None, **fields):
    assets = [{"id": "load", "measured_kw": load_kw}, *others]
    eans = [{"id": "main", "import_price": 0.25, "assets": assets} | (ean or {})]
    return {"settlement": "quarter", "max_age_seconds": None, "eans": eans} | fields


def heater(cost=1):
    return {"id": "heater", "min_kw": 0, "max_kw": 300, "optimum_kw": 300, "deviation_cost": cost}


def load(power_kw):
    return {"load": {"measured_kw": power_kw}}


def after(service, minutes, **state):
    service.clock.advance(60 * minutes)
    return service.post(**state)


def count(service, minutes, import_kwh, **state):
    return after(service, minutes, eans={"main": {"meter_import_kwh": import_kwh}}, **state)


def so_far_kwh(answer):
    return answer["quarter"]["eans_kwh"]["main"]


def quarters(service, **query):
    return service.get("/ledger", **query)["quarters"]


def energies_kwh(service):
    return [quarter["eans_kwh"]["main"] for quarter in quarters(service)]


def test_powers_add_up_across_restarts_and_each_quarter_is_stored_once(service):
    service.put(site(60, transport_cost=0.1))
    after(service, 5, assets=load(120))
    service.restart(300)
    assert so_far_kwh(service.get("/setpoints")) == pytest.approx(15)
    service.tick(599)
    assert quarters(service) == []
    service.tick(1)
    service.restart()
    service.post()
    [quarter] = quarters(service)
    assert (quarter["start"], quarter["grid_kw"]) == ("2025-06-01T12:00:00Z", pytest.approx(100))
    assert quarter["cost_eur"]["total"] == pytest.approx(25 * 0.35)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 2, 0, 1)])
def test_late_shuffled_and_repeated_posts_give_the_same_energy(service, order):
    service.put(site(0))
    service.tick(17 * 60)
    posts = [(12, 60), (7, 120), (1, 30)]
    for minutes_ago, power_kw in (posts[index] for index in order):
        answer = service.post(
            measured_at=service.clock.ago(60 * minutes_ago), assets=load(power_kw)
        )
    assert (answer["grid_kw"], so_far_kwh(answer)) == (30, pytest.approx(2.5))
    service.tick(180)
    assert energies_kwh(service) == pytest.approx([15])


@pytest.mark.parametrize(
    ("counts_kwh", "expected_kwh"),
    [
        pytest.param([1006, 1012, 1018], 18, id="outranks the powers"),
        pytest.param([1006, 2, 8], 6 + 5 + 6, id="reset"),
        pytest.param([1006, 990, 1018], 18, id="misread once"),
        pytest.param([1006, 900_000, 900_006], 6 + 5 + 6, id="another meter"),
    ],
)
def test_a_counter(service, counts_kwh, expected_kwh):
    service.put(site(60, ean={"meter_import_kwh": 1000}))
    for count_kwh in counts_kwh:
        count(service, 5, count_kwh)
    service.tick(300)
    assert energies_kwh(service) == pytest.approx([expected_kwh])


def test_an_import_counter_alone_does_not_hide_export(service):
    service.put(site(-60, ean={"meter_import_kwh": 1000}))
    assert so_far_kwh(count(service, 5, 1000)) == pytest.approx(-5)


def test_an_export_counter_that_is_not_read_does_not_silence_the_other(service):
    service.put(site(60, ean={"meter_import_kwh": 1000, "meter_export_kwh": 50}))
    assert so_far_kwh(count(service, 5, 1007)) == pytest.approx(7)


@pytest.mark.parametrize("ean", [{}, {"meter_import_kwh": 1000, "quarter_kwh": 0}])
def test_a_document_that_is_sent_again_changes_no_energy(service, ean):
    service.put(site(60, ean={"meter_import_kwh": 1000}))
    count(service, 5, 1007)
    service.clock.advance(60)
    # The counter has shown 84 kW, which is taken to go on.
    assert so_far_kwh(service.put(site(60, ean=ean))) == pytest.approx(7 + 84 / 60)
    assert so_far_kwh(count(service, 1, 1010)) == pytest.approx(10)


def test_assets_that_a_put_removes_or_adds_count_for_their_own_minutes(service):
    service.put(site(0, {"id": "old", "measured_kw": 60}))
    service.tick(17 * 60)
    assert so_far_kwh(service.put(site(0, {"id": "new", "measured_kw": 120}))) == pytest.approx(2)
    service.tick(3 * 60)
    service.tick(30 * 60)
    assert energies_kwh(service) == pytest.approx([15, 28, 30])
    assert quarters(service)[2]["assets_kwh"].keys() == {"load", "new"}


@pytest.mark.parametrize("host_zone", ["UTC", "Pacific/Auckland"])
def test_the_month_turns_in_the_zone_of_the_site(service, host_zone):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", host_zone)
            time.tzset()
            service.clock.now = datetime.fromisoformat("2025-06-30T21:45:00Z")
            document = site(120, peak_price_per_kw=3, month_peak_kw=100)
            service.put(document)
            assert after(service, 15, assets=load(40))["quarter"]["month_peak_kw"] == 0
            assert service.put(service.get())["quarter"]["month_peak_kw"] == 0
            service.tick(20 * 60)
            found = [
                (each["month_peak_kw"], each["cost_eur"]["peak"]) for each in quarters(service)
            ]
    finally:
        time.tzset()
    assert found == [(120, 60), (40, 120)]


@pytest.mark.parametrize(
    ("midnight", "next_midnight", "number"),
    [
        ("2026-03-29T00:00:00+01:00", "2026-03-30T00:00:00+02:00", 92),
        ("2026-10-25T00:00:00+02:00", "2026-10-26T00:00:00+01:00", 100),
    ],
)
def test_days_on_which_the_clocks_change(service, midnight, next_midnight, number):
    service.clock.now = datetime.fromisoformat(midnight)
    price = {"default": 0, "weekly": [{"start": "02:00", "end": "03:00", "value": 1}]}
    service.put(site(4, ean={"import_price": price}))
    for _ in range(2):
        service.tick(13 * 3600)
    day = quarters(service, start=midnight, end=next_midnight)
    assert len(day) == number
    assert sum(quarter["cost_eur"]["total"] for quarter in day) == pytest.approx(number - 92)


@pytest.mark.parametrize("minutes_back", [3, 40, 90 * 1440])
def test_a_clock_that_goes_back_gives_no_negative_energy_and_hears_readings(service, minutes_back):
    service.put(site(60, max_age_seconds=180))
    after(service, 40, assets=load(60))
    stored = quarters(service)
    assert 0 <= so_far_kwh(service.tick(-60 * minutes_back)) <= 15
    assert service.post(measured_at=service.clock.ago(0), assets=load(20))["grid_kw"] == 20
    assert service.tick(240)["stale"] == ["load"]
    service.tick(3600)
    assert all(quarter in quarters(service) for quarter in stored)
    assert len(quarters(service)) > len(stored)
    assert min(energies_kwh(service)) > 0


@pytest.mark.parametrize(("margin_kwh", "swing_kw"), [(0, 12), (0.25, 0)])
def test_the_margin_keeps_a_meter_error_from_swinging_the_last_minute(
    service, margin_kwh, swing_kw
):
    fields = {"contract_import_kw": 100, "quarter_margin_kwh": margin_kwh}
    steady_kw = service.put(site(60, heater(), ean={"meter_import_kwh": 0}, **fields))["grid_kw"]
    answer = count(service, 14, steady_kw * 14 / 60 + 0.2)
    assert steady_kw - answer["grid_kw"] == pytest.approx(swing_kw, abs=1e-6)
    assert service.tick(59)["grid_kw"] == pytest.approx(answer["grid_kw"])


def test_an_ean_is_steered_to_its_schedule_and_billed_for_its_imbalance(service):
    ean = {"import_price": 0, "scheduled_kwh": 25, "shortage_price": 0.5, "surplus_price": -0.1}
    assert service.put(site(60, heater(0.2), ean=ean))["grid_kw"] == pytest.approx(100)
    assert after(service, 10, assets=load(160))["grid_kw"] == pytest.approx(160)
    service.tick(600)
    assert quarters(service)[0]["cost_eur"]["supplier"] == pytest.approx(5 * 0.5)


def test_quarters_close_while_the_solver_fails(service, monkeypatch):
    service.put(site(60, heater()))
    monkeypatch.setattr(budget, "solve", None)
    assert service.tick(300)["status"] == "fallback"
    assert after(service, 15)["status"] == "fallback"
    assert energies_kwh(service) == pytest.approx([15 + 25])


def test_a_swap_that_loses_its_race_stores_no_quarter_of_its_own(service, monkeypatch):
    service.put(site(60))
    solve, late = budget.solve, [{"measured_at": "2025-06-01T12:10:00Z", "assets": load(0)}]

    def overtaken(problem, **options):
        if late:
            service.post(**late.pop())
        return solve(problem, **options)

    monkeypatch.setattr(budget, "solve", overtaken)
    service.tick(1200)
    assert energies_kwh(service) == pytest.approx([10])


def test_the_ledger_comes_in_pages_and_is_kept_400_days(service):
    service.put(site())
    service.tick(50 * 60)
    first = service.get("/ledger", limit=2)
    second = service.get("/ledger", limit=2, after=first["next"])
    assert (first["quarters"] + second["quarters"], second["next"]) == (quarters(service), None)
    service.tick(400 * 86_400 - 30 * 60)
    assert quarters(service)[0]["start"] == "2025-06-01T12:30:00Z"
    assert service.http.get("/v1/sites/other/ledger").status_code == 404
