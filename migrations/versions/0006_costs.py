"""The cost of a failure or replacement moves from the fields that are not read to `value`.

Each row becomes what its message would now be stored as, so that a redelivery is a duplicate. A
cost that is no amount stays where it is.
"""

import orjson
import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_WITH_COST = sa.text(
    "SELECT seq, extra FROM events WHERE seq > :after AND kind IN ('failure', 'replace') "
    "AND extra LIKE :pattern ORDER BY seq LIMIT 5000"
).bindparams(pattern='%"cost":%')
_MOVE = sa.text("UPDATE events SET value = :value, extra = :extra WHERE seq = :seq")


def upgrade() -> None:
    connection, after = op.get_bind(), 0
    while rows := connection.execute(_WITH_COST, {"after": after}).all():
        moves = []
        for seq, extra in rows:
            fields = orjson.loads(extra)
            cost = fields.pop("cost", None)
            if type(cost) in (int, float) and abs(cost) <= 1e15:
                rest = orjson.dumps(fields, option=orjson.OPT_SORT_KEYS).decode()
                moves.append({"seq": seq, "value": cost + 0.0, "extra": rest if fields else None})
        if moves:
            connection.execute(_MOVE, moves)
        after = rows[-1].seq
