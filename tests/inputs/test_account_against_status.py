"""The account's figures are those that `relmon status` then gives, on random plants and files."""

import json
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from monitor.importing.accounting import batches, standing
from tests.support.account import imported, reasons

ASSETS = ["a1", "a2", "a3", "a4", "b1", "b2", "c1"]
MODES = ["seal", "motor", ""]


def moment(hours):
    return f"{datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ}"


def write_config(rng):
    """Three groups that share assets."""
    Path("register.csv").write_text(f"name,installed\na1,{moment(60)}\nb2,{moment(5)}\n")
    fleets = [
        'assets = ["a{1..3}", "b1"]',
        'assets = ["a*"]',
        'assets = ["a*", "b1"]\nfleet_size = 3',
        'assets = ["a*", "b*"]\nfleet_size = 9',
        'assets = ["b1"]\nregister = "register.csv"',
    ]
    settings = {
        f"since = {moment(20)}": 0.85,
        f"installed = {moment(30)}": 0.2,
        'modes = ["seal"]': 0.3,
        f'merge_within = "{rng.choice([3, 30])}h"': 0.4,
        'fed_by = "imports"': 0.3,
    }
    lines = []
    for name in "ghi":
        lines += [f"[groups.{name}]", rng.choice(fleets)]
        lines += [line for line, chance in settings.items() if rng.random() < chance]
    Path("config.toml").write_text("\n".join(lines))


def write_table(rng):
    lines, by_day = ["asset,time,hours,mode,kind"], rng.choice([0, 0.3])
    for _ in range(60):
        time = moment(rng.randrange(200))
        kind = rng.choices(["failure", "stop", "start", "replace", "retire"], [30, 1, 2, 1, 1])[0]
        time, hours = time[:10] if rng.random() < by_day else time, rng.choice(["", 0, 1, 9, 40])
        lines.append(f"{rng.choice(ASSETS)},{time},{hours},{rng.choice(MODES)},{kind}")
    Path("in.csv").write_text("\n".join([*lines, "a1,never,,,failure"]))
    return ["in.csv", "--duration", "hours", "--duration-unit", "h", "--mode", "mode"]


def write_events(rng):
    """With revisions, voids, voids of voids, blind stretches and a first run."""
    kinds = {"failure": 24, "start": 6, "stop": 1, "retire": 1, "heartbeat": 1, "void": 4}
    kinds |= {"blind": 2, "reset": 0.3, "begin": 0.5}
    events = []
    for number in range(80):
        kind, hours = rng.choices(list(kinds), kinds.values())[0], rng.randrange(70) * 3
        event = {"id": f"e{number}", "kind": kind, "time": moment(hours)}
        if kind == "void":
            event["target"] = f"e{rng.randrange(80)}"
        elif kind in ("reset", "begin") or (kind == "blind" and rng.random() < 0.5):
            event["group"] = rng.choice("ghi")
        else:
            event["asset"] = rng.choice(ASSETS)
        if kind == "blind":
            event["until"] = moment(hours + 30)
        if kind == "failure":
            event |= {"down": rng.random() < 0.3, "mode": rng.choice(MODES) or None}
            if rng.random() < 0.2:
                event |= {"id": f"e{rng.randrange(80)}", "revision": rng.randrange(3)}
        events.append(event)
    Path("in.jsonl").write_text("\n".join(map(json.dumps, events)))
    return ["in.jsonl"]


def check(relmon, monkeypatch, seed):
    """Returns the reasons that were met."""
    rng = random.Random(seed)
    monkeypatch.setattr(batches, "BATCH", rng.choice([1, 25, 1000]))
    monkeypatch.setattr(standing, "MOST_NAMES_SELECTED", rng.choice([0, 1000]))
    write_config(rng)
    arguments = (write_events if seed % 2 else write_table)(rng)
    result, account = imported(relmon, *arguments, "--json")
    if seed % 4 == 2:  # The first import into a log is not read back, and a second is.
        assert imported(relmon, *arguments)[1] == account, seed
    assert account["rows"] == sum(result.json.values()), seed
    assert account["failures"] + sum(reasons(account).values()) == account["rows"], seed

    status = relmon("status", "--json").json["groups"]
    counted = Counter({group["name"]: group["failures"] for group in account["groups"]})
    assert counted == Counter({name: group["failures"] for name, group in status.items()}), seed
    assert max(counted.values()) <= account["failures"] <= counted.total(), seed
    blind = Counter({group["name"]: group["blind_failures"] for group in account["groups"]})
    assert blind == Counter({n: group["blind"]["failures"] for n, group in status.items()}), seed
    return {*reasons(account), *["blind"] * blind.total()}


@pytest.mark.parametrize("seed", range(4))
def test_the_failures_that_will_count_are_those_that_status_counts(relmon, monkeypatch, seed):
    assert check(relmon, monkeypatch, seed)


@pytest.mark.slow
def test_that_holds_for_every_reason(relmon, monkeypatch):
    met = set()
    for seed in range(4, 64):
        met |= check(relmon, monkeypatch, seed)
        Path("relmon.db").unlink()
    assert met == {
        *("refused", "other_kind", "no_group", "same_id", "voided", "no_since", "before_since"),
        *("other_mode", "not_installed", "retired", "first_of_pattern", "beyond_fleet_size"),
        *("in_outage", "merged", "blind"),
    }
