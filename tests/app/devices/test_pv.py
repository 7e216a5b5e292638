import pytest
from pytest import approx  # noqa: PT013

from app.simulation.faults import Derated, Misread, Omits
from app.twins import Load, Pv
from tests.support.faulty_sites import at
from tests.support.field import PV, field_run, grid_kw, steps, storage, told
from tests.support.scripts import load, powers_kw, series

ESTIMATES = {
    "none": lambda pv: Omits(pv, ["available_kw"]),
    "too low": lambda pv: Misread(pv, "available_kw", lambda kw: 0.6 * kw),
    "too high": lambda pv: Misread(pv, "available_kw", lambda kw: kw + 20),
}
UNRATED = {"id": "pv", "kind": "pv"}


class Echo(Pv):
    """An inverter that gives its output as what is available."""

    def reading(self, now):
        return {
            "measured_kw": self.last_kw,
            "available_kw": -(self.last_kw or -self.available_kw(now)),
        }


def panels(estimate, sun_kw):
    return Echo(sun_kw, 0.0) if estimate == "echo" else ESTIMATES[estimate](Pv(sun_kw))


@pytest.mark.parametrize("estimate", [*ESTIMATES, "echo"])
@pytest.mark.parametrize("pv", [PV, UNRATED])
def test_pv_is_uncapped_once_export_pays(pv, estimate):
    sell = series(-0.05, minutes=15) | {"default": 0.1}
    ticks = field_run(load(20), pv, own={"pv": panels(estimate, steps(100))}, sell=sell).ticks(20)
    assert grid_kw(ticks[10:15]) == approx([0] * 5, abs=0.5)
    assert [tick.answer.uncapped for tick in ticks[14:16]] == [[], ["pv"]]
    assert powers_kw(ticks[15:], "pv") == approx([-100] * 5)


@pytest.mark.parametrize("estimate", ["none", "too high", "echo"])
@pytest.mark.parametrize("pv", [PV, UNRATED])
def test_a_cap_lifts_with_the_load_and_never_passes_the_export_limit(pv, estimate):
    own = {"pv": panels(estimate, steps(100)), "load": Load(steps(20, (10, 80)))}
    ticks = field_run(load(20), pv, own=own, max_export_kw=10).ticks(25)
    assert min(grid_kw(ticks)) >= -10.01
    assert grid_kw(ticks[-5:]) == approx([-10] * 5, abs=0.5)


def test_an_estimate_that_was_seen_to_be_low_does_not_hold_pv_back_under_a_limit():
    own, limit = {"pv": panels("too low", steps(100))}, series(200, 0, minutes=15) | {"default": 70}
    ticks = field_run(load(20), PV, own=own, max_export_kw=limit).ticks(45)
    assert min(grid_kw(ticks[15:])) >= -70.01
    assert grid_kw(ticks[-5:]) == approx([-70] * 5, abs=0.5)


@pytest.mark.parametrize("estimate", ["none", "too high"])
def test_the_sun_after_a_cloud_is_stored(estimate):
    document, _ = storage(10)
    own = {"pv": panels(estimate, steps(60, (5, 15), (10, 60)))}
    ticks = field_run(load(20), PV, document, own=own, sell=-0.05, max_export_kw=0).ticks(25)
    assert min(grid_kw(ticks)) >= -0.01
    assert powers_kw(ticks[-5:], "pv") == approx([-60] * 5, abs=1)


@pytest.mark.parametrize("given_kw", [0, 30])
@pytest.mark.parametrize("limit", [{}, {"max_export_kw": 0}])
def test_sun_that_is_not_there_is_not_stored(given_kw, limit):
    document, _ = storage(20)
    own = {"pv": Derated(Pv(steps(70)), max_give_kw=given_kw, end=at(30))}
    run = field_run(load(20), PV, document, own=own, buy=0.35, sell=0.02, **limit)
    ticks = run.ticks(30)
    # Against an export limit, each look for more sun costs a minute of 6 kW.
    assert sum(max(kw, 0) for kw in grid_kw(ticks[2:])) / 60 < (0.7 if limit else 0.01)
    assert "wrong_estimate" in told(ticks[-1])
    assert run.ticks(10)[-1].powers_kw["pv"] == approx(-70)
