from datetime import UTC, datetime, timedelta

import httpx
import pytest

from app.cli.past_file import past_of
from app.clock import utc_now
from app.errors import InputError
from app.quarters import quarter_of
from app.series import read_series
from app.server import running
from app.settings import Settings
from app.site import ManagedSite

NOW = datetime(2025, 6, 2, 12, 5, tzinfo=UTC)
LOAD, PV = {"id": "load", "measured_kw": 30}, {"id": "pv", "kind": "pv", "available_kw": 5}


def site(*assets):
    return {"eans": [{"id": "main", "assets": list(assets)}]}


@pytest.fixture
def write(tmp_path):
    def write(start, minutes, cells, header="use_kw"):
        times = (start + timedelta(minutes=minutes * step) for step in range(len(cells)))
        rows = (f"{time.isoformat()},{cell}" for time, cell in zip(times, cells, strict=True))
        (path := tmp_path / "meter.csv").write_text("\n".join([f"time,{header}", *rows]))
        return path

    return write


def read(path, *choices, assets=(LOAD,), may_move=False):
    document = ManagedSite.model_validate(site(*assets))
    return past_of(read_series([path]), document, list(choices), NOW, may_move=may_move)


def test_finer_steps_are_averaged_and_a_quarter_with_a_gap_stays_unknown(write):
    start = datetime(2025, 6, 2, 9, 55, tzinfo=UTC)
    past, _ = read(write(start, 5, [99, 1, 2, 6, 4, "", 4, 5, 5, 5, 99]))
    assert (f"{past.start:%H:%M}", past.assets_kw) == ("10:00", {"load": [3, None, 5]})


def test_coarser_steps_of_energy_are_spread_and_the_future_is_left_out(write):
    past, notes = read(write(datetime(2025, 6, 2, 8, tzinfo=UTC), 120, [20, 60, 99], "use_kwh"))
    assert past.assets_kw == {"load": [10] * 8 + [30] * 8}
    assert notes == ["Steps of 120 minutes hide the peaks of single quarters."]


def test_a_file_that_barely_reaches_the_last_weeks_gets_a_hint(write):
    past, notes = read(write(NOW - timedelta(days=60, minutes=5), 15, [1] * 96 * 5))
    assert past.quarters == 96
    assert notes == ["Only the last 56 days count: --move-forward would keep more."]


@pytest.mark.parametrize(("days", "weeks"), [(366, 52), (60, 65)])
def test_old_data_moves_to_its_own_season_or_else_to_now_by_the_local_clock(write, days, weeks):
    start, zone = datetime(2024, 1, 1, tzinfo=UTC), ManagedSite.model_validate(site()).zone
    times = [(start + timedelta(hours=hour)).astimezone(zone) for hour in range(24 * days)]
    past, notes = read(write(start, 60, [100 * t.weekday() + t.hour for t in times]), may_move=True)
    assert notes[0] == f"It was moved forward by {weeks} weeks."
    for step, kw in enumerate(past.assets_kw["load"]):
        time = (past.start + timedelta(minutes=15 * step)).astimezone(zone)
        assert kw == 100 * time.weekday() + time.hour
    assert past.quarters > 49 * 96


@pytest.mark.parametrize(
    ("days_ago", "choices", "message"),
    [
        (1, [], "The site has 'load', 'pv'; .* has 'use_kw'"),
        (1, ["use_kw"], "should be ID=COLUMN"),
        (1, ["laod=use_kw"], "did you mean 'load'"),
        (1, ["load=usage"], "no column 'usage'"),
        (1, ["load=use_kw"] * 2, "twice"),
        (-1, ["load=use_kw"], "in the future"),
        (60, ["load=use_kw"], "ends on 2025-04-03.*--move-forward"),
    ],
)
def test_a_wrong_choice_or_time_is_named(write, days_ago, choices, message):
    path = write(NOW - timedelta(days=days_ago), 15, [1, 2, 3])
    with pytest.raises(InputError, match=message):
        read(path, *choices, assets=(LOAD, PV))


def test_a_file_reaches_its_site(kwartier, write, sqlite_url):
    start = quarter_of(utc_now()) - timedelta(days=1)
    path = write(start, 15, ["10,4", "30,0"], "net_kw,sun_kw")
    with running(Settings(database_url=sqlite_url, workers=0)) as url:

        def upload(pv):
            columns = "--column", "main=net_kw", "--column", f"pv={pv}"
            return kwartier("upload", "hq", path, *columns, "--url", url)

        assert "does not have the site 'hq': store it with" in upload("sun_kw").err
        httpx.put(f"{url}/v1/sites/hq", json=site(LOAD, PV), trust_env=False).raise_for_status()
        assert "asset 'pv': is PV, yet takes 2 kW" in upload("sun_kw").err
        assert upload("-sun_kw").rows[-3:] == [
            "pv 2 -4.0 -2.0 0.0",
            "main 2 10.0 20.0 30.0",
            "The meter of 'main' less 'pv' counts as the load 'load'.",
        ]
        stored = httpx.get(f"{url}/v1/sites/hq/past", trust_env=False).json()
    assert (datetime.fromisoformat(stored["start"]), stored["eans_kw"]) == (
        start,
        {"main": [10, 30]},
    )
