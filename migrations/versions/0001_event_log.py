"""The event log, refused messages, the decision record and facts of arrival."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def serial() -> sa.Column[int]:
    return sa.Column("seq", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True)


def upgrade() -> None:
    op.create_table(
        "events",
        serial(),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("mode", sa.Text),
        sa.Column("down", sa.Boolean, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("until", sa.BigInteger),
        sa.Column("extra", sa.Text),
        sa.Column("received", sa.BigInteger, nullable=False),
        sa.Column("fingerprint", sa.Text),
    )
    op.create_index("events_identity", "events", ["id", "revision"], unique=True)
    op.create_index("events_time", "events", ["time"])
    has_fingerprint = sa.text("fingerprint IS NOT NULL")
    op.create_index(
        "events_fingerprint",
        "events",
        ["fingerprint"],
        sqlite_where=has_fingerprint,
        postgresql_where=has_fingerprint,
    )

    op.create_table(
        "refusals",
        serial(),
        sa.Column("received", sa.BigInteger, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("payload", sa.LargeBinary, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("fingerprint", sa.Text, nullable=False),
    )
    op.create_index("refusals_fingerprint", "refusals", ["fingerprint"])

    op.create_table(
        "decisions",
        serial(),
        sa.Column("group_name", sa.Text, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("failures", sa.BigInteger, nullable=False),
        sa.Column("test", sa.JSON, nullable=False),
        sa.Column("published", sa.BigInteger, nullable=False),
        sa.Column("superseded", sa.BigInteger),
    )
    op.create_index("decisions_by_group", "decisions", ["group_name", "time"])

    op.create_table(
        "facts",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
    )
