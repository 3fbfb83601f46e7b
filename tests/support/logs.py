"""Seeded random configurations and logs, as a user would write them. Times are hours after 2020.

The fleets are small and the times lie on a grid, so that events share instants, and ages land
exactly on knots and on the end of `merge_within`.
"""

import json
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from monitor.events import Event, Kind, Subject

ASSETS = tuple(f"p{number}" for number in range(1, 7))
MODES = ("seal", "motor", None)
_ZERO = datetime(2020, 1, 1, tzinfo=UTC)

WEIGHTS = {
    "failure": 40,
    "outage": 10,
    "start": 16,
    "stop": 4,
    "replace": 4,
    "retire": 1.5,
    "heartbeat": 1.5,
    "reset": 1,
    "blind": 3,
    "stock": 1,
    "order": 2,
    "receipt": 1.5,
    "cover": 0,
    "late": 0,
}
"""How often each kind is drawn. An `outage` is a `down` failure or a `stop`, with its `start`."""


def moment(hours):
    return (_ZERO + timedelta(hours=hours)).isoformat().replace("+00:00", "Z")


def as_event(fields):
    """An event that has an id, as the log would hold it."""

    def instant(text):
        return text and round(datetime.fromisoformat(text).timestamp() * 1000) * 1000

    subject = next(subject for subject in Subject if subject in fields)
    return Event(
        instant(fields["time"]),
        Kind[fields["kind"].upper()],
        fields["id"],
        subject,
        fields[subject],
        revision=fields.get("revision", 0),
        mode=fields.get("mode", fields.get("cause")),
        down=fields.get("down", False),
        value=fields.get("value", fields.get("cost")),
        until=instant(fields.get("until", fields.get("due"))),
    )


def random_log(
    rng, count, end, *, groups, assets=ASSETS, parts=(), grid=1, amended=0.06, ties=0.15, **weights
):
    """About `count` events from a little before hour 0 to `end`, then some voids and revisions.

    An asset that is listed several times has more events. `ties` is the share of events that
    take the asset and the time of an earlier one, and `weights` replace those of `WEIGHTS`.
    """
    weights = WEIGHTS | weights
    if not parts:
        weights |= dict.fromkeys(("stock", "order", "receipt"), 0)
    places = []

    def span(longest):
        return rng.randrange(int(longest / grid) + 1) * grid

    def draw():
        (kind,) = rng.choices(list(weights), list(weights.values()))
        if places and rng.random() < ties:
            time, asset = rng.choice(places)
        else:
            time, asset = span(end * 1.05) - end // 20, rng.choice(assets)
        places.append((time, asset))
        event = {"kind": kind, "time": moment(time)}
        if kind == "outage":
            back = time + span(12)
            places.append((back, asset))
            begins = rng.choice([{"kind": "stop"}, *[{"kind": "failure", "down": True}] * 3])
            mode = _mode(rng) if "down" in begins else {}
            start = {"kind": "start", "time": moment(back), "asset": asset}
            return [event | begins | {"asset": asset} | mode, start]
        if kind in ("stock", "order", "receipt"):
            event |= {"part": rng.choice(parts), "value": rng.randrange(end // 10)}
            if kind == "order" and rng.random() < 0.6:
                event["due"] = moment(time + span(end / 4))
        elif kind == "blind":
            until = time + span(rng.choice([4, 15, 40]))
            places.append((until, asset))
            event |= _blinded(rng, asset, rng.choice(groups))
            if time < 0.8 * end or rng.random() < 0.6:
                event["until"] = moment(until)
        elif kind in ("reset", "cover", "late") or (kind == "heartbeat" and rng.random() < 0.3):
            event["group"] = rng.choice(groups)
            if kind == "cover":
                event["until"] = moment(time + span(max(end - time, 0)))
        else:
            event["asset"] = asset
            event |= _mode(rng) if kind in ("failure", "replace") else {}
            if kind == "failure" and rng.random() < 0.08:
                event["down"] = True
        return [event]

    events = []
    while len(events) < count:
        events += draw()
    events = [{"id": f"e{number}"} | event for number, event in enumerate(events)]
    for number in range(1, round(amended * count) + 1):
        # Every third looks among the latest, so that voids are voided and revised too.
        target = rng.choice(events[-4:] if number % 3 == 0 else events)["id"]
        if rng.random() < 0.5:
            events.append({"id": target, "revision": number} | draw()[0])
        else:
            time = moment(span(end))
            events.append({"id": f"v{number}", "kind": "void", "time": time, "target": target})
    return events


def _mode(rng):
    return {"mode": mode} if (mode := rng.choice(MODES)) else {}


def _blinded(rng, asset, group):
    """Whom a blind stretch concerns, and why."""
    return rng.choice(
        [
            {"feed": "mqtt"},
            {"feed": "mqtt", "cause": "queue"},
            {"group": group},
            {"group": group, "cause": rng.choice(["silence", "refused"])},
            {"group": group, "cause": "unnamed"},
            {"asset": asset},
            {"asset": asset, "cause": "death"},
            {"asset": asset, "cause": "quality"},
        ]
    )


def first_runs(**hours_by_group):
    return [
        {"id": f"begin-{group}", "kind": "begin", "time": moment(hours), "group": group}
        for group, hours in hours_by_group.items()
    ]


def daily_flows(rng, days, reserve, **mean_by_channel):
    """An amount through each channel on each day, and a level of the reserve at the end."""
    flows = [
        {"kind": "flow", "time": moment(24 * day + 9), "channel": channel}
        | {"value": round(rng.gammavariate(9, mean / 9), 1)}
        for day in range(days)
        for channel, mean in mean_by_channel.items()
    ]
    level = {"kind": "level", "time": moment(24 * days - 30), "reserve": reserve, "value": 25}
    return [*flows, level]


_STEADY = '{ mtbf = "30h" }'
_WEARING = '{ rates = ["0.011/h", "0.043/h", "0.09/h"], knots = ["6h", "20h"] }'
_SETTLING = '{ rates = ["0.06/h", "0.021/h"], knots = ["10h"] }'
_CROSSING = '{ rates = ["0.093/h", "0.032/h"], knots = ["25h"] }'
_WORSE = '{ rates = ["0.13/h", "0.071/h"], knots = ["10h"] }'
_WEIBULL = '{ name = "weibull", shape = 2, scale = "40h" }'
_TABLE = '{ unit = "23.31h", accept = [2.67, 4.32, 4.5], reject = [0, 0, 0.36, 4.5] }'
_TESTS = (
    {"h0": _STEADY, "h1": "{ ratio = 2 }"},
    {"h0": _STEADY, "h1": "{ ratio = 0.4 }"},
    {"h0": _STEADY, "h1": "{ ratio = 3 }", "bounds": '"wald"'},
    {"h0": _STEADY, "h1": "{ ratio = 3 }", "max_exposure": '"211.7h"'},
    {"h0": _STEADY, "h1": "{ ratio = 3 }", "table": _TABLE},
    {"h0": _WEARING, "h1": "{ ratio = 2.5 }"},
    {"h0": _WEARING, "h1": "{ ratio = 0.3 }"},
    {"h0": _WEARING, "h1": _CROSSING},
    {"h0": _SETTLING, "h1": _WORSE},
    {"h0": _SETTLING, "h1": _WORSE, "bounds": '"segmentwise"'},
    {"h0": _SETTLING, "h1": "{ ratio = 4 }", "max_exposure": '"401.3h"'},
    {"h0": _WEIBULL, "h1": "{ ratio = 2 }"},
)
_FLEETS = (
    {"assets": ["p1"]},
    {"assets": ["p1", "p2"]},
    {"assets": ["p{1..7}"]},
    {"assets": ["p*"]},
    {"assets": ["p2", "p*"]},
    {"assets": ["p*"], "fleet_size": 4},
    {"assets": ["p1", "p?"], "fleet_size": 9},
)
GIVEN_LAWS = (_STEADY, _WEARING, _WEIBULL)


class RandomPlant(NamedTuple):
    """A configuration with the registers that it names, by file name, and a log for it."""

    config: str
    registers: dict[str, str]
    events: list[dict]


def random_plant(rng, count, end, *, laws=(*GIVEN_LAWS, '"exponential"'), grid=1):
    """One to three groups that share their assets. Each forecast takes one of `laws`."""
    groups = [f"g{number}" for number in range(rng.choice([1, 1, 2, 3]))]
    lines, registers, runs, forecast = [], {}, {}, []
    for name in groups:
        settings = _random_group(rng, end)
        if "fleet_size" not in settings and rng.random() < 0.25:
            settings["register"] = f'"{name}.csv"'
            registers[f"{name}.csv"] = _random_register(rng, end)
        if rng.random() < 0.4:
            settings |= {"forecast.law": rng.choice(laws), "forecast.horizons": '["20h"]'}
            forecast.append(name)
        if rng.random() < (0.3 if "since" in settings else 0.9):
            runs[name] = rng.randrange(end // 2)
        lines += [f"[groups.{name}]", *(f"{key} = {value}" for key, value in settings.items()), ""]
    parts = ["kit"] if forecast and rng.random() < 0.7 else []
    if parts:
        uses = ", ".join(f"{name} = {rng.randint(1, 3)}" for name in forecast)
        lines += ["[parts.kit]", f"used_by = {{ {uses} }}", 'lead_time = "20h"', ""]
    weights = {
        kind: weight * rng.choice([0.2, 1, 1, 4])
        for kind, weight in (WEIGHTS | {"blind": 6, "cover": 1, "late": 1}).items()
    }
    assets = ("p1", *ASSETS[: rng.choice([1, 2, 3, 6])])
    events = random_log(
        rng, count, end, groups=groups, assets=assets, parts=parts, grid=grid, **weights
    )
    return RandomPlant("\n".join(lines), registers, events + first_runs(**runs))


def _random_group(rng, end):
    """The keys of a group, with their values in TOML."""
    settings = {key: json.dumps(value) for key, value in rng.choice(_FLEETS).items()}
    options = [
        (0.9, "since", moment(rng.choice([0, 0, 10]))),
        (0.3, "installed", moment(rng.choice([-300, -10, -4, end // 10]))),
        (0.3, "modes", rng.choice(['["seal"]', '["seal", "motor"]'])),
        (0.35, "repair", '"minimal"'),
        (0.3, "merge_within", rng.choice(['"1h"', '"2h"', '"6h"'])),
        (0.1, "fed_by", '"imports"'),
    ]
    if rng.random() < 0.85:
        settings |= {f"test.{key}": value for key, value in rng.choice(_TESTS).items()}
        options += [
            (0.6, "test.per_asset", "true"),
            (0.25, "test.after_decision", '"hold"'),
            (0.6, "change.false_alarm_every", rng.choice(['"60h"', '"500h"'])),
        ]
    return settings | {key: value for chance, key, value in options if rng.random() < chance}


def _random_register(rng, end):
    """One to three assets, of which the first always has a date."""
    dates = [moment(-30), moment(0), *(moment(rng.randrange(end)) for _ in range(3))]
    first, *others = rng.sample(ASSETS, rng.randint(1, 3))
    rows = [f"{first},{rng.choice(dates)}", *(f"{a},{rng.choice(['', *dates])}" for a in others)]
    return "\n".join(["name,installed", *rows, ""])
