import random
from datetime import UTC, datetime, timedelta

from app.control.budget import Budget
from app.control.step import step
from app.site import ManagedSite
from app.state.stored import ControlState, StoredSite
from solvers.dispatch import Site, solve
from tests.support.scripts import battery

NOW = datetime(2025, 6, 1, 12, tzinfo=UTC)
LONG_AGO = ControlState(put_at=NOW - timedelta(hours=1))


def site_with_a_quiet_load(draw):
    devices = [
        {"id": name, "min_kw": draw(-100, 0), "max_kw": draw(0, 50), "optimum_kw": draw(-99, 99)}
        | {"deviation_cost": draw(0, 0.5), "max_age_seconds": None}
        for name in "abcd"
    ]
    price = draw(-0.3, 0.3)
    ean = {"id": "main", "import_price": price, "export_price": price - 0.05}
    ean["assets"] = [{"id": "load", "measured_kw": draw(-150, 150)}, *devices]
    limits = {"max_import_kw": draw(0, 100), "max_export_kw": draw(0, 100)}
    return ManagedSite.model_validate(limits | {"eans": [ean]})


def test_with_a_quiet_load_no_import_rises_past_0():
    draw, forced = random.Random(0).uniform, 0
    for _ in range(300):
        site = site_with_a_quiet_load(draw)
        last_kw = {asset.id: draw(*asset.bounds_kw) for asset in site.assets}
        answer = step(StoredSite(site, LONG_AGO, last_kw), NOW, Budget(1.0)).answer

        load_kw, free_kw = last_kw.pop("load"), {name: max(last_kw[name], 0) for name in "abcd"}
        rise_kw = sum(max(answer.setpoints_kw[name] - free_kw[name], 0) for name in free_kw)
        assert load_kw < 0 or rise_kw <= 1e-9
        # A producer may have stopped, so its power makes no room for others.
        assert (
            load_kw > 0
            or answer.violations
            or answer.unvouched
            or answer.grid_kw - load_kw <= site.max_import_kw + 1e-9
        )
        plain = Site.model_validate(site.model_dump(exclude_unset=True))
        assert answer.status == solve(plain.compile()).status
        forced += bool(answer.unvouched)
    assert forced > 50


def test_a_late_charge_reading_counts_on_from_samples_that_its_step_drops(service):
    service.put({"eans": [{"id": "main", "assets": [battery(90)]}], "max_age_seconds": None})
    for minute in range(19):
        service.clock.advance(60)
        service.post(assets={"battery": {"measured_kw": -30 if minute < 13 else -10}})
    service.clock.advance(60)
    answer = service.post(measured_at=service.clock.ago(600), assets={"battery": {"soc_kwh": 75}})
    assert 75 - 3 / 2 - 7 / 6 - 0.01 < answer["soc_kwh"]["battery"] < 75 - 3 / 2 - 6 / 6 + 0.01
