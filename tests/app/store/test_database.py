import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from app.errors import InputError
from app.store import Store
from tests.support.databases import connected

OPEN_WHEN_TOLD = """
import sys
from app.store import Store
print(flush=True)
input()
Store(sys.argv[1]).check()
"""


def test_processes_that_start_together_migrate_once(database_url):
    command = [sys.executable, "-c", OPEN_WHEN_TOLD, database_url]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": Path(__file__).parents[3]}
    with ExitStack() as stack:
        processes = [stack.enter_context(subprocess.Popen(command, **pipes)) for _ in range(3)]
        for process in processes:
            process.stdout.readline()
        for process in processes:
            process.stdin.write(b"\n")
            process.stdin.flush()
        assert [process.wait(60) for process in processes] == [0, 0, 0]
    with connected(database_url) as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM alembic_version").scalar() == 1


def test_an_old_sqlite_is_refused_before_a_file_is_made(tmp_path, sqlite_url, monkeypatch):
    monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 34, 1))
    with pytest.raises(InputError, match=r"SQLite 3\.34\.1, .* needs 3\.35 .* PostgreSQL"):
        Store(sqlite_url)
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 35, 0))
    Store(sqlite_url).engine.dispose()
