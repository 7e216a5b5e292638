import socket

import pytest

from app.demo import runner as demo
from app.demo.runner import Demo


def test_the_demo_moves_setpoints_and_ends_with_a_saving(kwartier, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KWARTIER_DATABASE_URL", "sqlite:///real.db")
    result = kwartier("demo", "--minutes", 6, "--port", 0)
    minutes = [row.partition("|")[2] for row in result.rows if row.startswith("12:")]
    cost_eur, uncontrolled_eur, stored_eur, saving_eur = next(
        map(float, row.split()[1:]) for row in result.rows if row.startswith("Total")
    )
    assert result.status == 0
    assert len(set(minutes)) == len(minutes) == 6
    assert saving_eur == pytest.approx(uncontrolled_eur - cost_eur + stored_eur, abs=0.021)
    assert saving_eur > 0
    assert not list(tmp_path.iterdir())


def test_an_interrupt_ends_the_demo_with_its_summary(kwartier, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Demo, "run_minute", interrupt)
    result = kwartier("demo", "--port", 0)
    assert result.status == 0
    assert "After the past day and 0 simulated minutes:" in result.rows


def test_a_busy_port_is_avoided_unless_it_was_asked_for(kwartier, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        monkeypatch.setattr(demo, "USUAL_PORT", port)
        asked = kwartier("demo", "--minutes", 1, "--port", port)
        unasked = kwartier("demo", "--minutes", 1)
    assert (asked.status, unasked.status) == (2, 0)
    assert f"port {port}: it is already in use" in asked.err
