"""A log in the test's folder, and what `relmon events` says of it. Times are hours after 2020."""

import json
from pathlib import Path

from monitor.config import load_config
from monitor.events import Source
from monitor.inputs.decode import Decoder
from monitor.store import log
from monitor.store.database import Database
from tests.support.logs import moment
from tests.support.plant import instant

# Each failure adds ln 3 = 1.10, and each hour of one asset takes 0.02. The bounds are at ln 9.
SHORT_TEST = (
    'bursts = "ignore"\ntest = { h0 = { mtbf = "100h" }, h1 = { ratio = 3 }, alpha = 0.1, '
    'beta = 0.1, bounds = "wald" }'
)


def record(id_, hours, kind="failure", **fields):
    """Of the asset `a`, unless it names a subject."""
    subject = {} if fields.keys() & {"group", "target", "part", "feed"} else {"asset": "a"}
    return {"id": id_, "time": moment(hours), "kind": kind} | subject | fields


def store(config, *records):
    """Writes the configuration, and stores the events as an import would, but with no span."""
    Path("config.toml").write_text(config)
    loaded = load_config(Path("config.toml"))
    source = Source("test", json.dumps(records).encode(), instant(10_000))
    arrivals = list(Decoder(loaded.timezone, from_file=True).decode(source))
    with Database.open(loaded.database) as database, database.write() as connection:
        return log.append(connection, arrivals)


def listed(relmon, *options):
    return relmon("events", "--json", *options).json


def ids(relmon, *options):
    return [event["id"] for event in listed(relmon, *options)]


def reasons(relmon, *options, group="g"):
    """By id, for the latest revision of each."""
    events = sorted(listed(relmon, *options), key=lambda event: event["revision"])
    return {e["id"]: e["reason"] or e["groups"].get(group, {}).get("reason") for e in events}
