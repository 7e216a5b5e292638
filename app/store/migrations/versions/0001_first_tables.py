"""Create the sites, with their history, ledger and plan; and the market prices."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "sites",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("document", sa.Text, nullable=False),
        sa.Column("control_state", sa.Text, nullable=False),
        sa.Column("answer", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("computed_at", sa.DateTime, nullable=False),
        sa.Column("plan_key", sa.Text),
    )
    op.create_table(
        "history",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column(
            "site_id",
            sa.Text,
            sa.ForeignKey("sites.id", name="history_site", ondelete="CASCADE"),
            nullable=False,
        ),
        sa.Column("computed_at", sa.DateTime, nullable=False),
        sa.Column("answer", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("history_by_site", "history", ["site_id", "id"])
    op.create_index("history_by_time", "history", ["computed_at"])
    op.create_table(
        "quarters",
        sa.Column(
            "site_id",
            sa.Text,
            sa.ForeignKey("sites.id", name="quarters_site", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("start", sa.DateTime, primary_key=True),
        sa.Column("quarter", sa.Text, nullable=False),
    )
    op.create_index("quarters_by_time", "quarters", ["start"])
    op.create_table(
        "plans",
        sa.Column(
            "site_id",
            sa.Text,
            sa.ForeignKey("sites.id", name="plans_site", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("planned_at", sa.DateTime, nullable=False),
        sa.Column("guidance", sa.Text, nullable=False),
        sa.Column("report", sa.Text, nullable=False),
    )
    op.create_table(
        "prices",
        sa.Column("feed", sa.Text, primary_key=True),
        sa.Column("start", sa.DateTime, primary_key=True),
        sa.Column("known_at", sa.DateTime, primary_key=True),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("until", sa.DateTime, nullable=False),
        sa.Column("buy_price", sa.Double, nullable=False),
        sa.Column("sell_price", sa.Double, nullable=False),
        sa.Column("state", sa.Integer),
    )
    op.create_index("prices_by_time", "prices", ["start"])
    op.create_table(
        "ticks",
        sa.Column("due_at", sa.DateTime, primary_key=True),
        sa.Column("claimed_through", sa.Text, nullable=False),
    )
    op.create_table(
        "leases",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("holder", sa.BigInteger, nullable=False),
        sa.Column("until", sa.DateTime, nullable=False),
    )
    op.create_table(
        "polls",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("due_at", sa.DateTime, nullable=False),
        sa.Column("failures", sa.Integer, nullable=False),
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column(
            "site_id", sa.Text, sa.ForeignKey("sites.id", name="tokens_site", ondelete="CASCADE")
        ),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
    )
    op.create_index("tokens_by_site", "tokens", ["site_id"])
    op.create_table(
        "changes",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("site_id", sa.Text, nullable=False),
        sa.Column("changed_at", sa.DateTime, nullable=False),
        sa.Column("change", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("changes_by_site", "changes", ["site_id", "id"])
    op.create_index("changes_by_time", "changes", ["changed_at"])
