"""A database of a test's own, on SQLite or on the PostgreSQL that the environment names."""

import os
import secrets
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

VARIABLE = "KWARTIER_TEST_POSTGRES_URL"


@contextmanager
def connected(url, **options):
    engine = sa.create_engine(url, poolclass=sa.NullPool, **options)
    with engine.connect() as connection:
        yield connection


@contextmanager
def new_postgresql():
    if not os.environ.get(VARIABLE):
        reason = f"needs {VARIABLE}: a PostgreSQL server on which it may create databases"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    server = sa.make_url(os.environ[VARIABLE]).set(drivername="postgresql+psycopg")
    name = f"kwartier_test_{secrets.token_hex(8)}"
    with connected(server, isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        try:
            yield server.set(database=name).render_as_string(hide_password=False)
        finally:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


def contents(url, tables):
    with connected(url) as connection:
        ordered = {table.name: sa.select(table).order_by(*table.primary_key) for table in tables}
        return {name: connection.execute(query).all() for name, query in ordered.items()}
