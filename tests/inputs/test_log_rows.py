"""What goes into the log through the driver comes back the same, or fails as a database error."""

import pytest

from monitor.config import load_config
from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.store import log, reading
from monitor.store.database import Database, DatabaseError

AWKWARD = ["\\N", "a\tb\r\nc\\", "\\.", "NULL", '{"x",y}', "it's 100%s ?", " насос 🔧", "007"]


def opened(folder, url):
    (folder / "config.toml").write_text(f'database.url = "{url}"\ngroups.g.assets = ["a"]')
    return Database.open(load_config(folder / "config.toml").database)


def arrivals(events, extra=None):
    return [Arrival(event, Source("test", b"", 1), extra) for event in events]


def failures(count):
    return [Event(-n, Kind.FAILURE, str(n), Subject.ASSET, "a") for n in range(count)]


def stored(connection):
    return [event for event, *_ in log.rows(connection)]


def test_columns_are_read_as_they_were_stored(tmp_path, database_url, monkeypatch):
    monkeypatch.setattr(reading, "CHUNK", 4)
    events = [
        *(Event(2**57, Kind.FAILURE, t, Subject.ASSET, t, 0, t, True) for t in AWKWARD),
        Event(-(2**54), Kind.STOP, "plain", Subject.ASSET, "1e5"),
        Event(0, Kind.STOP, "revised", Subject.ASSET, "a", 1),
        *(Event(0, Kind.STOCK, f"s{n}", Subject.PART, "p", value=0.1 + 0.2) for n in range(8)),
    ]
    found, position = [], reading.LogPosition()
    with opened(tmp_path, database_url) as database, database.write() as connection:
        log.append(connection, arrivals(events))
        while chunk := reading.next_rows(connection, position, reading.last_cursor(connection)):
            (of_assets, others), position = chunk.rows, chunk.position
            found += [*of_assets.events(), *others]
    assert (sorted(found), position.rows) == (sorted(events), len(events))


def test_awkward_values_come_back_exactly_and_are_known_again(tmp_path, database_url):
    amounts = [0.1 + 0.2, 5e-324, 1e15, 0.0]
    events = [
        *(Event(2**57, Kind.FAILURE, t, Subject.ASSET, t, 10**15, t, True) for t in AWKWARD),
        *(Event(0, Kind.ORDER, str(v), Subject.PART, "p", value=v, until=-1) for v in amounts),
    ]
    sent = arrivals(events, extra='{"note":"\\u0000\\n"}')
    with opened(tmp_path, database_url) as database, database.write() as connection:
        assert log.append(connection, sent).stored == sent
        assert log.append(connection, sent).duplicates == len(sent)
        assert repr(stored(connection)) == repr(events)
        found = log.with_ids(connection, AWKWARD, up_to=3)
        assert repr(sorted(found)) == repr(sorted(events[:3]))


def test_a_batch_of_many_statements_keeps_its_order(tmp_path, database_url):
    events = failures(6143)
    with opened(tmp_path, database_url) as database, database.write() as connection:
        log.append(connection, arrivals(events))
        assert stored(connection) == events
        assert log.append(connection, arrivals(events)).duplicates == len(events)


def test_a_row_that_the_database_refuses_undoes_the_transaction(tmp_path, database_url):
    *good, last = failures(600)
    with opened(tmp_path, database_url) as database:
        with pytest.raises(DatabaseError, match=r"(?i)not.null"), database.write() as connection:
            log.append(connection, arrivals([*good, last._replace(name=None)]))
        with database.read() as connection:
            assert stored(connection) == []


def test_a_connection_lost_within_a_transaction_gives_the_cause(tmp_path, postgres):
    def append_after_losing_the_connection():
        with database.write() as connection, database.read() as other:
            pid = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
            other.exec_driver_sql(f"SELECT pg_terminate_backend({pid}, 10000)")
            log.append(connection, arrivals(failures(3)))

    with opened(tmp_path, postgres.new_database()) as database:
        with pytest.raises(DatabaseError, match=r"administrator command|closed the connection"):
            append_after_losing_the_connection()
        with database.write() as connection:
            assert len(log.append(connection, arrivals(failures(3))).stored) == 3
