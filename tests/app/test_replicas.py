"""Several services on one database."""

import signal
from collections import Counter
from contextlib import closing

import pytest

from app.settings import Settings
from app.store import Store
from app.store.leases import LEASE
from tests.support.processes import eventually

TICK_SECONDS = 0.5
BATTERY = {"id": "battery", "kind": "battery", "capacity_kwh": 40, "soc_kwh": 20}
BATTERY |= {"max_charge_kw": 10, "max_discharge_kw": 10}


@pytest.fixture
def service_settings(postgresql_url):
    return Settings(database_url=postgresql_url)


def test_replicas_share_the_tick_and_a_kill_costs_a_site_one_at_most(
    service, processes, postgresql_url, office
):
    for number in range(24):
        service.put(office, f"site{number}")
    processes.set_clock(service.clock())
    replicas = [processes.start(postgresql_url, TICK_SECONDS) for _ in range(2)]
    victim, survivor = (each.ready() for each in replicas)
    eventually(lambda: ticks_of(victim) & ticks_of(survivor))
    victim.dies_at_next_claim.value = True
    assert victim.ended() == -signal.SIGKILL
    killed_at = service.get("/setpoints", "site0")["computed_at"]
    survivor.wait_for_ticks(3)
    survivor.process.terminate()
    survivor.ended()
    decided = victim.decided() + survivor.decided()
    assert len(decided) == len(set(decided))
    ticks = ticks_of(victim) | ticks_of(survivor)
    decisions = Counter(site for _, site in decided)
    assert (len(decisions), min(decisions.values())) == (24, len(ticks) - 1)
    assert all(service.get("/setpoints", site)["computed_at"] > killed_at for site in decisions)


def ticks_of(replica):
    return {tick for tick, *_ in replica.decided()}


def test_a_site_that_a_dead_replica_was_planning_waits_for_its_lease(service, postgresql_url):
    with closing(Store(postgresql_url)) as other, other.leases.lease("plan/hq", service.clock()):
        service.put({"eans": [{"id": "main", "import_price": 0.25, "assets": [BATTERY]}]})
        assert service.settle()["planned_at"] is None
        service.tick(LEASE.total_seconds())
        assert service.settle()["planned_at"] == "2025-06-01T12:01:00Z"
