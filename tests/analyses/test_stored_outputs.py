"""The commands keep giving the answers that are stored in `stored_outputs/`.

Each folder there is a plant: a configuration, a log, and a file for each command's output. An
output may gain fields, metrics and rows of text, but what is stored must stay as it is.

After a change that is meant to alter an answer, store the outputs again and review their diff:

    RELMON_STORE_OUTPUTS=1 pytest -m "" tests/analyses/test_stored_outputs.py

That also writes any `log.jsonl` that is missing, from `LOGS`.
"""

import json
import math
import os
import random
import re
import shutil
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.support.logs import ASSETS, daily_flows, first_runs, moment, random_log

FOLDER = Path(__file__).with_name("stored_outputs")
IS_STORING = bool(os.environ.get("RELMON_STORE_OUTPUTS"))

TOLERANCE = 1e-9
# An optimiser finds a smooth maximum only to about the square root of the machine's precision,
# so a fitted law, and what follows from it, may differ that much between builds of numpy.
FITTED_TOLERANCE = 1e-5
# Levels and probabilities are differences of numbers near 1, so near zero they have few digits.
# Rates per second are small without being such differences, and get no floor.
FLOOR = 1e-11
INSTANT_TOLERANCE = timedelta(microseconds=2)
INSTANT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
STORED_DIGITS = 12


def rules_log(rng):
    """Ordinary failures, then a spell with many of one asset, then a long quiet."""
    groups = ["exact", "held"]
    usual = random_log(rng, 90, 400, groups=groups, blind=1, reset=2, retire=0.5)
    spell = [{"time": moment(200 + 3 * number), "asset": "p1"} for number in range(18)]
    return usual + spell + [{"kind": "start", "time": moment(401), "asset": a} for a in ASSETS]


def fleets_log(rng):
    groups, parts = ["registered", "newcomers"], ["kit", "seal"]
    events = random_log(rng, 170, 400, groups=groups, parts=parts, blind=0.5, retire=4, stock=3)
    # A newcomer fails, and again on a knot. Another asset stops on a knot, and then fails.
    edges = [(100, "failure", "p8"), (108, "failure", "p8")]
    edges += [(106, "stop", "p7"), (107, "failure", "p7"), (109, "start", "p7")]
    return events + [
        {"kind": kind, "time": moment(time), "asset": asset}
        | ({"mode": "seal"} if kind == "failure" else {})
        for time, kind, asset in edges
    ]


def coverage_log(rng):
    groups = ["worn", "worn", "history", "imported"]
    events = random_log(rng, 90, 400, groups=groups, parts=["kit"], blind=9, stock=3)
    return [
        *events,
        *first_runs(worn=0, history=120, imported=60, unset=45),
        {"kind": "failure", "time": moment(119.5), "asset": "p2"},
        {"kind": "late", "time": moment(119.5), "group": "history"},
        {"kind": "cover", "time": moment(0), "until": moment(300), "group": "imported"},
        {"kind": "blind", "time": moment(20), "until": moment(50), "group": "worn"}
        | {"cause": "unnamed"},
        {"kind": "blind", "time": moment(150), "until": moment(185), "group": "worn"}
        | {"cause": "silence"},
        {"kind": "blind", "time": moment(380), "asset": "p3", "cause": "death"},
    ]


def fitted_log(rng):
    events = random_log(
        rng, 190, 900, groups=["auto"], parts=["kit"], grid=1 / 64, ties=0, blind=1.5, stock=2
    )
    return events + daily_flows(rng, 14, "water", well=50, tower=45)


LOGS = {"rules": rules_log, "fleets": fleets_log, "coverage": coverage_log, "fitted": fitted_log}


def output(plant, file, command, at=None, *, tolerance=TOLERANCE, slow=False):
    arguments = command.split() + ([] if at is None else ["--at", moment(at)])
    marks = [pytest.mark.slow] if slow else []
    return pytest.param(plant, file, arguments, tolerance, id=f"{plant}/{file}", marks=marks)


def state(plant, earlier, later, **options):
    """The status at two times, in words at the first, and the metrics up to the second."""
    export = f"export --format openmetrics --step {later // 3}h"
    return [
        output(plant, f"status-{earlier}h.json", "status --json", earlier, **options),
        output(plant, f"status-{later}h.json", "status --json", later, **options),
        output(plant, f"status-{earlier}h.txt", "status", earlier, **options),
        output(plant, "metrics.json", export, later, **options),
    ]


FITTED = {"tolerance": FITTED_TOLERANCE, "slow": True}
PLANS = ("spline", "merging", "weibull", "one-asset", "segmentwise", "truncated")
OUTPUTS = [
    *state("rules", 251, 540),
    *state("fleets", 170, 399),
    output("fleets", "forecast.json", "forecast registered --json --horizon 3d", 300),
    output("fleets", "backtest.json", "backtest counted --json --horizon 30h", 400),
    *state("coverage", 186, 399),
    output("coverage", "status.txt", "status"),
    *state("fitted", 60, 900, **FITTED),
    output("fitted", "forecast.json", "forecast weibull --json --horizon 10d", 700, **FITTED),
    output("fitted", "backtest.json", "backtest minimal --json --horizon 2d", 900, **FITTED),
    output("fitted", "fit-renewal.json", "fit auto --json", 900, **FITTED),
    output("fitted", "fit-minimal.json", "fit minimal --json --law weibull", 900, **FITTED),
    *(output("plans", f"{group}.json", f"plan {group} --json", slow=True) for group in PLANS),
]


@pytest.mark.parametrize(("plant", "file", "arguments", "tolerance"), OUTPUTS)
def test_a_command_gives_its_stored_output(plant, file, arguments, tolerance, relmon, tmp_path):
    log, path = FOLDER / plant / "log.jsonl", FOLDER / plant / file
    if IS_STORING and plant in LOGS and not log.exists():
        events = LOGS[plant](random.Random(plant))
        log.write_text("".join(compact(event) + "\n" for event in events))
    shutil.copytree(FOLDER / plant, tmp_path, dirs_exist_ok=True)
    if plant in LOGS:
        assert relmon("import", "log.jsonl", "--json").json["rejected"] == 0
    result = relmon(*arguments)
    assert result.status == 0, result.err

    if path.suffix == ".txt":
        if IS_STORING:
            path.write_text(result.out)
        assert missing_rows(path.read_text(), result.out) == []
        return
    is_metrics = "openmetrics" in arguments
    found = metric_families(result.out) if is_metrics else result.json
    if IS_STORING:
        path.write_text(laid_out(rounded(found)) + "\n")
    stored = json.loads(path.read_text())
    assert list(differences(stored, found, tolerance)) == []
    if is_metrics:
        assert {name: set(found[name]) for name in stored} == {
            name: set(series) for name, series in stored.items()
        }


def metric_families(text):
    """Samples as [hours after the first, value], by metric and labels."""
    samples = re.findall(r"^(\w+)(\{.*\})? (\S+) (\S+)$", text, re.MULTILINE)
    first = min(float(time) for *_, time in samples)
    families = defaultdict(lambda: defaultdict(list))
    for name, labels, value, time in samples:
        number = float(value) if math.isfinite(float(value)) else value
        families[name][labels.replace('"', "")].append([(float(time) - first) / 3600, number])
    return families | {"first_timestamp": {"": str(first)}}


def missing_rows(stored, found):
    """The stored rows that do not come in the same order, whatever the widths of the columns."""
    rows = (row.split() for row in found.splitlines())
    return [row for row in stored.splitlines() if row.split() not in rows]


def differences(stored, found, tolerance, path=""):
    """Where `found` departs from `stored`, other than by having more keys."""
    if isinstance(stored, dict) and isinstance(found, dict):
        for key, value in stored.items():
            if key in found:
                yield from differences(value, found[key], tolerance, f"{path}/{key}")
            else:
                yield f"{path}/{key} is missing"
    elif isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        for position, pair in enumerate(zip(stored, found, strict=True)):
            yield from differences(*pair, tolerance, f"{path}/{position}")
    elif not agree(stored, found, tolerance, 0 if "per_second" in path else FLOOR):
        yield f"{path} is {found!r}, not {stored!r}"


def agree(stored, found, tolerance, floor):
    if {type(stored), type(found)} <= {int, float}:
        return math.isclose(stored, found, rel_tol=tolerance, abs_tol=floor)
    if all(isinstance(value, str) and INSTANT.fullmatch(value) for value in (stored, found)):
        gap = datetime.fromisoformat(stored) - datetime.fromisoformat(found)
        return abs(gap) <= INSTANT_TOLERANCE
    return type(stored) is type(found) and stored == found


def rounded(document):
    def shorter(text):
        number = float(f"{float(text):.{STORED_DIGITS}g}")
        return int(number) if number.is_integer() and abs(number) < 1e15 else number

    return json.loads(json.dumps(document), parse_float=shorter)


def compact(value):
    return json.dumps(value, separators=(",", ":"))


def laid_out(value):
    """JSON in lines that are short enough for a readable diff."""
    if len(text := compact(value)) <= 160 or not isinstance(value, dict | list):
        return text
    if isinstance(value, list):
        return "[\n" + ",\n".join(map(laid_out, value)) + "]"
    return "{\n" + ",\n".join(f"{compact(k)}:{laid_out(v)}" for k, v in value.items()) + "}"
