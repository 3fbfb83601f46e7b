"""Shuffling, duplicating and restarting change no answer, through the decoder and a database."""

import json
import random

import pytest

from monitor.config import Shard, parse_config
from monitor.events import Source
from monitor.inputs.decode import Decoder
from monitor.render.json import status_document
from monitor.store import checkpoints, log
from monitor.store.database import Database
from monitor.store.follower import Follower
from tests.support.plant import SINCE, instant

PLANT = f"""
[groups.pumps]
assets = ["p1", "p2", "p3"]
since = {SINCE}
test.h0 = {{ rates = ["0.02/h", "0.05/h"], knots = ["10h"] }}
test.h1 = {{ rates = ["0.09/h", "0.03/h"], knots = ["25h"] }}
test.per_asset = true
merge_within = "2h"
change.false_alarm_every = "60h"
forecast = {{ law = {{ name = "weibull", shape = 2, scale = "40h" }}, horizons = ["20h"] }}

[groups.seals]
assets = ["p*"]
modes = ["seal"]
repair = "minimal"
test = {{ h0 = {{ mtbf = "50h" }}, h1 = {{ ratio = 3 }}, after_decision = "hold" }}
forecast = {{ law = {{ mtbf = "50h" }} }}

[groups.single]
assets = ["p1"]
since = {SINCE}
repair = "minimal"
test.h0 = {{ rates = ["0.02/h", "0.05/h"], knots = ["60h"] }}
test.h1 = {{ rates = ["0.09/h", "0.1/h"], knots = ["60h"] }}

[groups.learnt]
assets = ["p{{1..5}}"]
since = {SINCE}
forecast = {{ law = "exponential", horizons = ["20h"] }}

[parts.kit]
used_by = {{ pumps = 1, seals = 2 }}
lead_time = "20h"
"""
END = 400


def random_event(rng, number):
    kind = rng.choice(
        ["failure"] * 8 + ["start"] * 4 + ["stop", "replace", "retire", "heartbeat"]
        + ["stock", "order", "receipt", "reset", "blind", "void", "void"]
    )  # fmt: skip
    # Whole hours, so that many events share an instant.
    time = rng.randrange(-20, END)
    fields = {"kind": kind, "time": instant(time)}
    if rng.random() < 0.8:
        fields["id"] = f"e{number}"
    if kind in ("stock", "order", "receipt"):
        return fields | {"part": "kit", "value": rng.randrange(20)}
    if kind == "void":
        return fields | {"target": f"e{(number + rng.randrange(1, 150)) % 150}"}
    if kind == "reset":
        return fields | {"group": rng.choice(["pumps", "seals"])}
    if kind == "blind":
        subject = rng.choice([{"feed": "mqtt"}, {"asset": f"p{rng.randrange(1, 6)}"}])
        subject |= rng.choice([{}, {"cause": "queue"}])
        return fields | subject | {"until": instant(time + rng.randrange(15))}
    if kind == "failure":
        fields |= {"mode": rng.choice(["seal", "motor"]), "down": rng.random() < 0.2}
    return fields | {"asset": f"p{rng.randrange(1, 6)}"}


def random_log(rng):
    events = [random_event(rng, number) for number in range(150)]
    for revision in range(1, 20):
        number = rng.randrange(150)
        events.append(random_event(rng, number) | {"id": f"e{number}", "revision": revision})
    first_runs = {"seals": 5, "pumps": 60, "single": 30, "learnt": 10}
    return events + [
        {"kind": "begin", "group": g, "time": instant(t)} for g, t in first_runs.items()
    ]


def store(database, config, events):
    source = Source("test", json.dumps(events).encode(), instant(END))
    with database.write() as connection:
        outcome = log.append(connection, list(Decoder(config.timezone, True).decode(source)))
    assert not outcome.refused


def keep(database, follower):
    checkpoints.store(database.write, Shard(), follower.checkpoint())


def answers(follower, time):
    follower.catch_up()
    return status_document(follower.plant.snapshot(instant(time)))


@pytest.mark.slow
@pytest.mark.usefixtures("short_memory")
@pytest.mark.parametrize("seed", range(8))
def test_no_answer_depends_on_how_the_events_came(seed, database_url, tmp_path, caplog):
    rng = random.Random(seed)
    events = random_log(rng)
    clean = parse_config('database.url = "sqlite:///clean.db"\n' + PLANT, tmp_path / "c")
    with Database.open(clean.database) as database:
        store(database, clean, sorted(events, key=lambda event: event["time"]))
        expected = {time: answers(Follower(clean, database), time) for time in (END, END / 2)}
    assert expected[END]["groups"]["pumps"]["failures"] > 0

    messy = parse_config(f'database.url = "{database_url}"\n' + PLANT, tmp_path / "c")
    arrivals = events + rng.choices(events, k=60)
    rng.shuffle(arrivals)
    with Database.open(messy.database) as database:
        follower = Follower(messy, database)
        while arrivals:
            size = rng.randrange(1, 15)
            store(database, messy, arrivals[:size])
            del arrivals[:size]
            if rng.random() < 0.3:
                follower.catch_up()
                keep(database, follower)
            if rng.random() < 0.3:
                follower = Follower(messy, database)
            answers(follower, rng.uniform(0, END))
        assert {time: answers(follower, time) for time in expected} == expected
    assert "damaged" not in caplog.text
