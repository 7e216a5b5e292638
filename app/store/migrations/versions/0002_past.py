"""Keep the past meter data that a user loads into a site."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "pasts",
        sa.Column(
            "site_id",
            sa.Text,
            sa.ForeignKey("sites.id", name="pasts_site", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("until", sa.DateTime, nullable=False),
        sa.Column("past", sa.Text, nullable=False),
    )
