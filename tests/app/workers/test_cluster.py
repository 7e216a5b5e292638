import json
import os
import socket
from contextlib import closing
from pathlib import Path

import pytest
from distributed import LocalCluster

from app.api import plan_examples
from app.backtest.sample import write_sample
from app.cli import main
from app.workers import DeadlineError, WorkerLostError, Workers, cluster
from tests.app.conftest import Service

SITE = Path(__file__).parents[3] / "examples" / "backtest-site.yaml"


@pytest.fixture(scope="module")
def dask():
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(
        **options, dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}
    ) as local:
        yield local


def calls_run(dask):
    return dask.scheduler.n_tasks


def test_plans_of_requests_and_of_stored_sites_run_on_the_cluster(
    dask, service_settings, manual_clock, office
):
    settings = service_settings.model_copy(update={"dask_scheduler": dask.scheduler_address})
    service, before = Service(settings, manual_clock), calls_run(dask)
    with closing(service.controller), closing(service.http.app.state.document_planner):
        plan = service.http.post("/v1/plan/battery", json=plan_examples.BATTERY_PROBLEM).json()
        assert plan["cost_eur"] == pytest.approx(plan_examples.BATTERY_PLAN["cost_eur"])
        battery = {"id": "battery", "kind": "battery", "capacity_kwh": 20, "soc_kwh": 0}
        office["eans"][0]["assets"].append(battery | {"max_charge_kw": 9, "max_discharge_kw": 9})
        service.put(office)
        assert service.settle()["planned_at"] == "2025-06-01T12:00:00Z"
    assert calls_run(dask) == before + 2


def test_a_sweep_runs_on_the_cluster(dask, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("KWARTIER_DASK_SCHEDULER", dask.scheduler_address)
    write_sample(series := tmp_path / "series.csv", days=2)
    sweep, before = ["--sweep", "battery.capacity_kwh=10,160"], calls_run(dask)
    with pytest.raises(SystemExit):
        main(["backtest", str(SITE), "--series", str(series), *sweep, "--json"])
    small, large = json.loads(capsys.readouterr().out)["runs"]
    assert large["cost_eur"] < small["cost_eur"]
    assert calls_run(dask) == before + 2


def test_the_deadline_holds_on_the_cluster(dask):
    with closing(
        Workers(1, deadline_seconds=1, scheduler=dask.scheduler_address, warm_up=int)
    ) as workers:
        with pytest.raises(DeadlineError):
            workers.submit(sum, range(10**10)).result()
        assert workers.submit(os.getpid).result() != os.getpid()


def test_a_scheduler_that_is_away_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with (
            closing(Workers(1, scheduler=address, warm_up=int)) as workers,
            pytest.raises(WorkerLostError, match=address),
        ):
            workers.submit(abs, 1).result()
