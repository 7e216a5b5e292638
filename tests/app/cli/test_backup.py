import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from app.cli.commands import main
from app.store import Store
from app.store.backup import KEPT_TABLES
from tests.support.databases import contents, new_postgresql
from tests.support.processes import eventually


@pytest.fixture
def run(monkeypatch, capsys):
    def run(database_url, *arguments):
        monkeypatch.setenv("KWARTIER_DATABASE_URL", database_url)
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        return ended.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def new_url(database_url, tmp_path):
    if database_url.startswith("sqlite"):
        yield f"sqlite:///{tmp_path}/new.db"
    else:
        with new_postgresql() as url:
            yield url


def test_a_backup_under_posts_restores_to_a_service_that_runs_on(
    run, processes, database_url, new_url, office, tmp_path
):
    served, file = processes.start(database_url).ready(), tmp_path / "a backup.db"
    served.put(office)
    done, limits_kw = threading.Event(), []

    def keep_posting():
        while not done.is_set() and len(limits_kw) < 5_000:
            served.post(max_import_kw=101 + len(limits_kw)).raise_for_status()
            limits_kw.append(101 + len(limits_kw))

    with ThreadPoolExecutor(1) as pool:
        posting = pool.submit(keep_posting)
        acknowledged_kw = eventually(lambda: limits_kw[4:])[-1]
        outcome = run(database_url, "backup", file)
        done.set()
        posting.result()
    assert outcome == (0, f"Wrote 1 site to {file}\n")
    assert run(new_url, "restore", file) == (0, f"Restored 1 site from {file}\n")
    copied = contents(new_url, KEPT_TABLES)
    assert copied["history"][-1].answer == copied["sites"][0].answer
    original = contents(database_url, KEPT_TABLES)["history"]
    assert copied["history"] == original[: len(copied["history"])]
    restored = processes.start(new_url).ready()
    assert restored.get()["max_import_kw"] >= acknowledged_kw
    assert restored.post(max_import_kw=70).json()["grid_kw"] == 70


def test_nothing_is_overwritten(run, service, office, tmp_path):
    url, file = service.settings.database_url, tmp_path / "backup.db"
    service.put(office)
    run(url, "backup", file)
    service.post(max_import_kw=70)
    before = file.read_bytes()
    assert "it exists; choose a new name" in run(url, "backup", file)[1]
    assert "restore into a new database" in run(url, "restore", file)[1]
    assert (file.read_bytes(), service.get()["max_import_kw"]) == (before, 70)


@pytest.mark.parametrize(
    ("database", "command", "file", "cause"),
    [
        ("absent.db", "backup", "out.db", "there is no such file"),
        ("sound.db", "backup", "absent/out.db", "No such file or directory"),
        ("absent.db", "restore", "out.db", "there is no such file"),
        ("absent.db", "restore", "cut.db", "malformed"),
        ("absent.db", "restore", "newer.db", "newer Kwartier"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(
    run, tmp_path, database, command, file, cause
):
    Store(f"sqlite:///{tmp_path}/sound.db").close()
    (tmp_path / "cut.db").write_bytes((tmp_path / "sound.db").read_bytes()[:9_000])
    with closing(Store(f"sqlite:///{tmp_path}/newer.db")) as store, store.engine.begin() as newer:
        newer.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    status, message = run(f"sqlite:///{tmp_path / database}", command, tmp_path / file)
    assert (status, cause in message) == (2, True), message
    assert {path.name for path in tmp_path.glob("*.db")} == {"sound.db", "cut.db", "newer.db"}
