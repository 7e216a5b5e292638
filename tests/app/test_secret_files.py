import pytest

from app.errors import InputError
from app.settings import Settings


def test_secrets_come_from_files(tmp_path, monkeypatch):
    texts = {"ADMIN_TOKEN": "one", "ENTSOE_KEY": "two", "DATABASE_URL": "sqlite:///three.db"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text + "\n")
        monkeypatch.setenv(f"KWARTIER_{name}_FILE", str(tmp_path / name))
    settings = Settings()
    secrets = [each.get_secret_value() for each in (settings.admin_token, settings.entsoe_key)]
    assert [*secrets, settings.database_url] == list(texts.values())


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"ADMIN_TOKEN_FILE": "empty"}, "ADMIN_TOKEN_FILE: the file is empty"),
        ({"ADMIN_TOKEN_FILE": "hush"}, "ADMIN_TOKEN_FILE: the file cannot be read"),
        ({"ADMIN_TOKEN_FILE": "empty", "ADMIN_TOKEN": "hush"}, "is set too"),
        ({"ADMIN_TOKEN": "hush", "READ_TOKEN": "hush"}, "READ_TOKEN: should differ"),
        ({"ADMIN_TOKEN": " "}, "ADMIN_TOKEN: should be one line"),
    ],
)
def test_a_bad_secret_is_refused_and_not_shown(tmp_path, monkeypatch, variables, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").write_text("\n")
    for name, value in variables.items():
        monkeypatch.setenv(f"KWARTIER_{name}", value)
    with pytest.raises(InputError, match=cause) as caught:
        Settings()
    assert "hush" not in caught.value.detail
