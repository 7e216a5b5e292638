"""What a schema cannot tell of the compose file, the Kubernetes manifests and the unit."""

import re
from pathlib import Path

import pytest
import yaml

from app.settings import Settings

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVING = [
    "docker-compose.yml",
    "deploy/kubernetes/kwartier.yaml",
    "deploy/systemd/kwartier.service",
]


def settings_in(name):
    found = re.findall(r"KWARTIER_(\w+)", (ROOT / name).read_text())
    return {each.removesuffix("_FILE").lower() for each in found}


@pytest.mark.parametrize("name", SERVING)
def test_each_way_to_serve_sets_both_tokens_and_only_settings_that_exist(name):
    assert {"admin_token", "read_token"} <= settings_in(name) <= set(Settings.model_fields)


def test_compose_publishes_on_loopback_only():
    ports = [port for service in COMPOSE["services"].values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_compose_has_no_default_secret():
    secrets = {
        name: value
        for service in COMPOSE["services"].values()
        for name, value in service.get("environment", {}).items()
        if name.endswith(("TOKEN", "PASSWORD", "KEY"))
    }
    assert secrets["KWARTIER_ADMIN_TOKEN"].startswith("${KWARTIER_ADMIN_TOKEN:?")
    for name, value in secrets.items():
        assert re.fullmatch(r"\${\w+:(\?.+|-)}", value), name


def test_the_files_that_compose_mounts_exist():
    mounts = [each for service in COMPOSE["services"].values() for each in service["volumes"]]
    sources = {mount.split(":")[0] for mount in mounts} - set(COMPOSE["volumes"])
    assert sources
    assert [source for source in sources if not (ROOT / source).exists()] == []


def test_prometheus_can_read_its_secret_without_being_root():
    (secret,) = COMPOSE["services"]["prometheus"]["secrets"]
    assert secret["mode"] == 0o444


def test_kubernetes_takes_the_price_keys_and_starts_without_them():
    deployment = next(yaml.safe_load_all((ROOT / SERVING[1]).read_text()))
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    sources = {each["name"]: each.get("valueFrom") for each in container["env"]}
    for name in ("KWARTIER_ENTSOE_KEY", "KWARTIER_TENNET_KEY"):
        assert sources[name]["secretKeyRef"]["optional"] is True
