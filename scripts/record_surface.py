"""Add what is new to the record of promised names: python scripts/record_surface.py

It never takes a line away. A test fails for a recorded name that is gone, and for one that is not
recorded yet.
"""

import importlib
import inspect
import pkgutil
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import typer.main

from app.api import create_app
from app.cli.commands import cli
from app.monitoring.gauges import FLEET_GAUGES, SITE_GAUGES
from app.settings import PREFIX, Settings

RECORD = Path(__file__).resolve().parents[1] / "tests" / "surface.txt"


def surface() -> set[str]:
    settings = {f"setting {PREFIX}{name.upper()}" for name in Settings.model_fields}
    commands = _commands(typer.main.get_command(cli), "kwartier")
    return {*_service(), *commands, *settings, *_python("solvers"), *_python("app")}


def _service() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        app = create_app(Settings(database_url=f"sqlite:///{folder}/surface.db"))
        with closing(app.state.controller):
            reference, families = (
                app.openapi(),
                list(app.state.controller.metrics.registry.collect()),
            )
    for path, methods in reference["paths"].items():
        for method, operation in methods.items():
            yield (route := f"route {method.upper()} {path}")
            queried = (each for each in operation.get("parameters", []) if each["in"] == "query")
            yield from (f"{route} ?{each['name']}" for each in queried)
    for name, schema in reference["components"]["schemas"].items():
        yield from (f"field {name}.{field}" for field in schema.get("properties", {}))
    yield from (f"metric {each.name}" for each in families if each.name.startswith("kwartier_"))
    yield from (f"metric kwartier_{name}" for name in FLEET_GAUGES | SITE_GAUGES)


def _commands(command: Any, name: str) -> Iterator[str]:
    yield f"command {name}"
    yield from (
        f"flag {name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"
    )
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _python(package: str) -> Iterator[str]:
    for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        if "migrations" in found.name or found.name.endswith("__main__"):
            continue
        module = importlib.import_module(found.name)
        for name in getattr(module, "__all__", ()):
            yield (line := f"python {found.name}.{name}")
            if callable(member := getattr(module, name)) and not inspect.isclass(member):
                yield from (f"{line}({each}=)" for each in inspect.signature(member).parameters)


if __name__ == "__main__":
    recorded = set(RECORD.read_text().splitlines()) if RECORD.exists() else set()
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded | surface())))
