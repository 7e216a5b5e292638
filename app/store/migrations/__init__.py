"""Alembic migrations, which run when the service starts."""
