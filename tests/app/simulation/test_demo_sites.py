from datetime import UTC, datetime, timedelta

import pytest

from app.simulation.devices import Battery
from app.simulation.sites import demo_sites
from solvers.dispatch import Site, solve


@pytest.mark.parametrize("site", demo_sites(), ids=lambda site: site.name)
def test_a_demo_site_keeps_its_limits_all_day(site):
    noon = datetime(2024, 6, 1, 12, tzinfo=UTC)
    for minute in range(24 * 60):
        document = Site.model_validate(site.document(noon + timedelta(minutes=minute)))
        answer = solve(document.compile()).answer()
        assert answer.status == "optimal"
        site.follow(answer.setpoints_kw)


def test_a_nearly_full_battery_offers_only_the_room_that_it_has():
    battery = Battery(capacity_kwh=10, rating_kw=100, stored_kwh=9.5)
    asset = battery.asset(wanted_kw=50, cost=0)
    assert (asset["min_kw"], asset["max_kw"], asset["optimum_kw"]) == pytest.approx((-100, 30, 30))
    battery.follow(30)
    assert battery.asset(wanted_kw=50, cost=0)["max_kw"] == 0
