"""A broker session for each shard, checkpoints, and the order of PostgreSQL's writers."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

facts = sa.table("facts", sa.column("name"), sa.column("value"))


def upgrade() -> None:
    op.create_table(
        "checkpoints",
        sa.Column("shard", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("stamp", sa.Text, primary_key=True),
        sa.Column("piece", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("pieces", sa.Integer, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    own = sa.text("kind IN ('begin', 'blind')")
    op.create_index("events_own", "events", ["kind"], sqlite_where=own, postgresql_where=own)
    _number_the_session()
    if op.get_bind().dialect.name == "postgresql":
        # It runs before any row gets its number, so even a plain INSERT waits for its turn.
        op.execute(
            "CREATE FUNCTION relmon_take_turns() RETURNS trigger LANGUAGE plpgsql AS "
            f"$$ BEGIN PERFORM pg_advisory_xact_lock({0x72656C6D6F6E}); RETURN NULL; END $$"
        )
        op.execute(
            "CREATE TRIGGER take_turns BEFORE INSERT ON events "
            "FOR EACH STATEMENT EXECUTE FUNCTION relmon_take_turns()"
        )


def _number_the_session() -> None:
    rows = op.get_bind().execute(facts.select().where(facts.c.name.in_(["session", "watermark"])))
    stored = {name: json.loads(value) for name, value in rows}
    if "session" in stored:
        sessions = {"1": stored["session"] | {"watermark": stored.get("watermark")}}
        change = facts.update().where(facts.c.name == "session")
        op.execute(change.values(name="sessions", value=json.dumps(sessions)))
