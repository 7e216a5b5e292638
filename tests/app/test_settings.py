import pytest

from app.errors import InputError
from app.settings import Settings


def test_an_argument_wins_over_the_environment(monkeypatch):
    monkeypatch.setenv("KWARTIER_TICK_SECONDS", "5")
    assert (Settings().tick_seconds, Settings(tick_seconds=2).tick_seconds) == (5, 2)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("KWARTIER_TICK_SECONDS", "0"),
        ("KWARTIER_TIME_BUDGET_SECONDS", "-1"),
        ("KWARTIER_HISTORY_DAYS", "nan"),
        ("KWARTIER_LOG_FORMAT", "xml"),
        ("KWARTIER_DATABASE_URL", "sqlite://"),
        ("KWARTIER_DATABASE_URL", "mysql://user:secret@localhost/kwartier"),
    ],
)
def test_a_bad_value_is_named_by_its_variable(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=name) as caught:
        Settings()
    assert "secret" not in caught.value.detail
