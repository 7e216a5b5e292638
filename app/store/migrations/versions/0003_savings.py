"""Keep each site's cost by the day, with control and without."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

PARTS = ("supplier", "transport", "peak", "tax", "wear", "subsidy", "fuel")


def upgrade() -> None:
    op.create_table(
        "savings",
        sa.Column(
            "site_id",
            sa.Text,
            sa.ForeignKey("sites.id", name="savings_site", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("day", sa.Text, primary_key=True),
        sa.Column("day_ends_at", sa.DateTime, nullable=False),
        sa.Column("month_ends_at", sa.DateTime, nullable=False),
        sa.Column("quarters", sa.Integer, nullable=False),
        *(
            sa.Column(f"{run}_{part}_eur", sa.Double, nullable=False)
            for run in ("cost", "uncontrolled")
            for part in PARTS
        ),
    )
    op.create_index("savings_by_time", "savings", ["month_ends_at"])
