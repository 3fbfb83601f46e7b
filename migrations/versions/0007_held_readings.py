"""The live meter readings that wait outside the log, and an index of those that are in it."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    wanted = sa.text("kind IN ('meter', 'void')")
    op.create_index(
        "events_readings", "events", ["name", "time"], sqlite_where=wanted, postgresql_where=wanted
    )
    op.create_table(
        "held_readings",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("due", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
    )
    op.create_index("held_readings_due", "held_readings", ["due"])
