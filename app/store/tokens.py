"""The tokens that were handed out. Only their digests are kept."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from app.store.fast_read import FastReader
from app.store.rows import TokenRow
from app.store.tables import tokens
from app.store.writer import Transaction

SELECT_TOKENS = sa.select(*tokens.c[TokenRow._fields])
SELECT_TOKEN = sa.select(*tokens.c["digest", "name", "role", "site_id"]).where(
    tokens.c.id == sa.bindparam("key")
)


class TokenStore:
    """The stored tokens. A `site_id` of None stands for those that belong to no site."""

    def __init__(self, engine: sa.Engine, transaction: Transaction, reader: FastReader) -> None:
        self._engine = engine
        self._reader = reader
        self._transaction = transaction

    def add(self, row: TokenRow) -> bool:
        """Store a token. False if its site does not exist."""
        try:
            with self._transaction() as connection:
                connection.execute(tokens.insert(), row._asdict())
        except sa.exc.IntegrityError:
            return False
        return True

    async def find(self, token_id: str) -> Sequence[Any] | None:
        """Look up a token's digest, name, role and site."""
        return await self._reader.first(SELECT_TOKEN, token_id)

    def of(self, site_id: str | None) -> list[TokenRow]:
        query = SELECT_TOKENS.where(tokens.c.site_id == site_id)
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(tokens.c.created_at, tokens.c.id))
            return [TokenRow(*row) for row in rows]

    def delete(self, site_id: str | None, token_id: str) -> bool:
        delete = tokens.delete().where(tokens.c.id == token_id, tokens.c.site_id == site_id)
        with self._transaction() as connection:
            return connection.execute(delete).rowcount > 0
