"""The tables. A change here needs a migration in migrations/versions. Times are instants."""

import sqlalchemy as sa

REVISION = "0007"

metadata = sa.MetaData()
# Only a plain INTEGER key numbers itself in SQLite.
_Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
OWN_KINDS = sa.text("kind IN ('begin', 'blind')")
READINGS_AND_VOIDS = sa.text("kind IN ('meter', 'void')")

events = sa.Table(
    "events",
    metadata,
    sa.Column("seq", _Serial, primary_key=True),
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
    sa.Column("topic", sa.Text),
    sa.Column("day", sa.Text),
    sa.Column("imported_by", sa.Integer),
    sa.Column("row_key", sa.BigInteger),
    sa.Column("row_end", sa.BigInteger),
    sa.Column("row_has_length", sa.Boolean),
    sa.Index("events_identity", "id", "revision", unique=True),
    sa.Index("events_time", "time"),
    sa.Index("events_own", "kind", sqlite_where=OWN_KINDS, postgresql_where=OWN_KINDS),
    sa.Index(
        "events_readings",
        "name",
        "time",
        sqlite_where=READINGS_AND_VOIDS,
        postgresql_where=READINGS_AND_VOIDS,
    ),
    sa.Index(
        "events_fingerprint",
        "fingerprint",
        sqlite_where=sa.text("fingerprint IS NOT NULL"),
        postgresql_where=sa.text("fingerprint IS NOT NULL"),
    ),
)

held_readings = sa.Table(
    "held_readings",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("due", sa.BigInteger, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Index("held_readings_due", "due"),
)

refusals = sa.Table(
    "refusals",
    metadata,
    sa.Column("seq", _Serial, primary_key=True),
    sa.Column("received", sa.BigInteger, nullable=False),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
    sa.Column("payload", sa.LargeBinary, nullable=False),
    sa.Column("size", sa.BigInteger, nullable=False),
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Index("refusals_fingerprint", "fingerprint"),
)

decisions = sa.Table(
    "decisions",
    metadata,
    sa.Column("seq", _Serial, primary_key=True),
    sa.Column("group_name", sa.Text, nullable=False),
    sa.Column("time", sa.BigInteger, nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("failures", sa.BigInteger, nullable=False),
    sa.Column("test", sa.JSON, nullable=False),
    sa.Column("published", sa.BigInteger, nullable=False),
    sa.Column("superseded", sa.BigInteger),
    sa.Index("decisions_by_group", "group_name", "time"),
)

facts = sa.Table(
    "facts",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)

imports = sa.Table(
    "imports",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("entry", sa.Text, nullable=False),
)

import_parts = sa.Table(
    "import_parts",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("part", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

checkpoints = sa.Table(
    "checkpoints",
    metadata,
    sa.Column("shard", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("stamp", sa.Text, primary_key=True),
    sa.Column("piece", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("pieces", sa.Integer, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)
