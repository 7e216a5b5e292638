"""Open the database and bring its tables up to date."""

import sqlite3

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from app.errors import InputError

MIGRATION_LOCK_KEY = int.from_bytes(b"kwartier")


def open_database(url: str) -> sa.Engine:
    try:
        engine = sa.create_engine(url, pool_size=10, max_overflow=40, hide_parameters=True)
    except (ImportError, sa.exc.NoSuchModuleError) as error:
        raise _unusable(url, f"its driver is not installed ({error})") from None
    if engine.dialect.name == "sqlite":
        sa.event.listen(engine, "connect", _configure_sqlite)
    try:
        _migrate(engine)
    except sa.exc.DBAPIError as error:
        engine.dispose()
        raise _unusable(url, str(error.orig).strip()) from None
    except CommandError as error:
        engine.dispose()
        raise _unusable(url, f"another program or a newer Kwartier wrote it ({error})") from None
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA journal_mode = WAL")
    # In WAL mode anything less than FULL can lose an acknowledged write to a power cut.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


def _migrate(engine: sa.Engine) -> None:
    """Migrate in one locked transaction: all or nothing, and one process at a time."""
    config = Config()
    config.set_main_option("script_location", "app.store:migrations")
    with engine.begin() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK_KEY)))
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _unusable(url: str, cause: str) -> InputError:
    shown = sa.make_url(url).set(query={}).render_as_string(hide_password=True)
    return InputError(f"cannot use the database {shown} (KWARTIER_DATABASE_URL): {cause}")
