"""Numbered imports, with what each file held, and what an event keeps of its import and its row.

The rows that are there belong to no numbered import.
"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("events", sa.Column("imported_by", sa.Integer))
    op.add_column("events", sa.Column("row_key", sa.BigInteger))
    op.add_column("events", sa.Column("row_end", sa.BigInteger))
    op.add_column("events", sa.Column("row_has_length", sa.Boolean))
    op.create_table(
        "imports",
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("entry", sa.Text, nullable=False),
    )
    op.create_table(
        "import_parts",
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("part", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
