import subprocess
import sys
import threading

from app.cli import terminal


def test_help_names_the_commands_and_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "app", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert all(name in result.stdout for name in ("demo", "solve", "serve"))
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "fastapi", "sqlalchemy", "pydantic"}


def test_a_bad_setting_is_one_line_on_standard_error(kwartier, monkeypatch):
    monkeypatch.setenv("KWARTIER_TICK_SECONDS", "soon")
    result = kwartier("serve", "--port", 0)
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith('kwartier: KWARTIER_TICK_SECONDS = "soon"')
    assert result.err.count("\n") == 1


def test_a_slow_start_is_explained(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "PATIENCE_SECONDS", 0)
    before = set(threading.enumerate())
    with terminal.explaining_a_slow_start():
        for timer in set(threading.enumerate()) - before:
            timer.join(timeout=10)
    assert "first run compiles" in capsys.readouterr().err
