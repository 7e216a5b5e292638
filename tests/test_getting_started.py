"""The README's example and the Grafana dashboard, held against the running service."""

import json
import re
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.server import running
from app.settings import Settings

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = Settings(database_url=f"sqlite:///{tmp_path_factory.mktemp('service')}/test.db")
    with running(settings) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


def test_the_first_post_of_the_readme_gets_the_answer_shown(client):
    document = json.loads(re.search(r"/v1/solve .*? -d '(.*?)'", README, re.DOTALL)[1])
    shown = json.loads(re.search(r"```json\n(.*?)```", README, re.DOTALL)[1])
    answer = client.post("/v1/solve", json=document).json()
    assert answer == shown | {"solve_seconds": answer["solve_seconds"]}


def test_the_dashboard_asks_only_for_metrics_and_labels_that_exist(client):
    site = json.loads((ROOT / "examples/site.json").read_text())
    client.put("/v1/sites/plant", json=site).raise_for_status()
    families = text_string_to_metric_families(client.get("/metrics").text)
    labels = {sample.name: set(sample.labels) for family in families for sample in family.samples}
    dashboard = json.loads((ROOT / "deploy/grafana/dashboards/kwartier.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    assert queries
    for query in queries:
        (name,) = re.findall(r"kwartier_\w+", query)
        grouped = re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query)))
        assert {*grouped, *re.findall(r"(\w+)=", query)} <= labels[name], query
