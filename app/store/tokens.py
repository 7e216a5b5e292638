"""The tokens that were handed out. Only their digests are kept."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import sqlalchemy as sa

from app.store.rows import TokenRow
from app.store.tables import tokens

SELECT_TOKENS = sa.select(*tokens.c[TokenRow._fields])
SELECT_TOKEN = SELECT_TOKENS.where(tokens.c.id == sa.bindparam("token_id"))


class TokenStore:
    """A `site_id` of None stands for the tokens that belong to no site."""

    def __init__(
        self, engine: sa.Engine, transaction: Callable[[], AbstractContextManager[sa.Connection]]
    ) -> None:
        self._engine = engine
        self._transaction = transaction

    def add(self, row: TokenRow) -> bool:
        """False if its site does not exist."""
        try:
            with self._transaction() as connection:
                connection.execute(tokens.insert(), row._asdict())
        except sa.exc.IntegrityError:
            return False
        return True

    def find(self, token_id: str) -> TokenRow | None:
        with self._engine.connect() as connection:
            row = connection.execute(SELECT_TOKEN, {"token_id": token_id}).first()
        return None if row is None else TokenRow(*row)

    def of(self, site_id: str | None) -> list[TokenRow]:
        query = SELECT_TOKENS.where(tokens.c.site_id == site_id)
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(tokens.c.created_at, tokens.c.id))
            return [TokenRow(*row) for row in rows]

    def delete(self, site_id: str | None, token_id: str) -> bool:
        delete = tokens.delete().where(tokens.c.id == token_id, tokens.c.site_id == site_id)
        with self._transaction() as connection:
            return connection.execute(delete).rowcount > 0
