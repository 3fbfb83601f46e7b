"""The day of an event that is dated by the day alone.

The rows that are there get none, since nothing tells their midnight from one that was written.
"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("events", sa.Column("day", sa.Text))
