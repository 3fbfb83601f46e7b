"""What every analysis must do. One that is added is tested here without a word more."""

import json
import random
from collections import Counter
from functools import cache

import pytest

from monitor.analyses.registry import Scope, analyses, shown
from monitor.config import parse_config
from monitor.engine.plant import Plant
from monitor.history import boundaries
from monitor.render.declarations import figures_in, gauges_of
from monitor.render.json import status_document
from monitor.render.metrics import snapshot_samples
from monitor.render.text import status_lines
from monitor.store import pickling
from tests.support.logs import as_event, random_log
from tests.support.meters import random_readings
from tests.support.plant import Tracked, event, group, instant

END = 400
LINES = (
    'test.h0 = { rates = ["0.02/h", "0.05/h"], knots = ["10h"] }',
    'test.h1 = { rates = ["0.09/h", "0.07/h"], knots = ["25h"] }',
    'test.per_asset = true\nmerge_within = "2h"\nchange.false_alarm_every = "60h"',
    'forecast = { law = "weibull", horizons = ["20h"], planned_cost = 1, failure_cost = 9 }',
    'fleet_size = 9\nreporting_delay = "30h"',
)
PLANT = (
    group(*LINES, assets='["p*"]')
    + group(*LINES, 'meter.unit = "h"', assets='["p*"]', name="metered")
    + '[parts.kit]\nused_by = { g = 1 }\nlead_time = "20h"\n'
    + '[reserves.water]\noutflows = ["tap"]\nlaws = { tap = 5 }\nperiod = "200h"\n'
)
EVERY = [analysis for scope in Scope for analysis in analyses(scope)]
SHOWN = [analysis for scope in Scope for analysis in shown(scope)]
each_shown = pytest.mark.parametrize("analysis", SHOWN, ids=lambda analysis: analysis.name)


def log():
    found = {e["id"]: e for e in random_log(random.Random(1), 300, END, groups=["g"], amended=0)}
    stock = event(0, "stock", "kit", value=500, id="count")
    level = event(5, "level", "water", value=3, id="level")
    return [*map(as_event, found.values()), *random_readings(random.Random(1), END), stock, level]


def outputs(plant, time=END):
    """For each analysis, its part of the JSON and its series."""
    snapshot = plant.snapshot(instant(time))
    document, samples, found = status_document(snapshot), list(snapshot_samples(snapshot)), {}
    for analysis in SHOWN:
        subjects = list(document[analysis.scope.table].values())
        assert not any(r.has_error for r in snapshot.subjects(analysis.scope).values()), subjects
        keys = {f.path[0] for f in figures_in(analysis.result_type) if f.declared.in_json}
        keys = keys if analysis.is_inline else {analysis.name}
        names = {gauge.name for gauge in gauges_of(analysis)}
        found[analysis] = (
            [{key: subject[key] for key in keys} for subject in subjects],
            [sample for sample in samples if sample[0] in names],
        )
    assert all(isinstance(line, str) for line in status_lines(snapshot))
    return found


@cache
def in_order():
    return outputs(Tracked(PLANT, *log()).plant)


@cache
def shuffled():
    rng, events, tracked = random.Random(2), log(), Tracked(PLANT)
    rng.shuffle(events)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(boundaries, "SMALLEST_BLOCK", 7)
        for start in range(0, len(events), 60):
            tracked.take(*events[start : start + 60]).status(rng.randrange(END))
        return outputs(tracked.plant)


@cache
def resumed():
    earlier, plant = Tracked(PLANT, *log()).plant, Plant(parse_config(PLANT))
    earlier.snapshot(instant(END * 0.7))
    for before, runner in zip(earlier.runners, plant.runners, strict=True):
        saved = {key: pickling.load(pickling.dump(value, 999)) for key, value in before.save()}
        runner.builder.resume(saved[runner.history_key])
        for name, key in runner.analysis_keys.items():
            if key in saved:
                runner.resume_analysis(name, saved[key])
    return outputs(plant)


@cache
def empty():
    return outputs(Tracked(PLANT).plant), outputs(Tracked(PLANT).plant, -10)


@cache
def with_many_names():
    events = (event(1 + n / 9, "failure", f"p{n % 500}", mode=f"m{n}") for n in range(1500))
    return outputs(Tracked(PLANT, *events).plant)


def test_the_plant_here_runs_every_analysis():
    runners = Plant(parse_config(PLANT)).runners
    assert {(r.scope, name) for r in runners for name in r.analysis_keys} >= {
        (analysis.scope, analysis.name) for analysis in EVERY
    }
    assert [
        analysis.name for analysis in SHOWN if not any(in_order()[analysis][0][-1].values())
    ] == []


@each_shown
def test_neither_arrival_nor_blocks_change_a_figure(analysis):
    assert shuffled()[analysis] == in_order()[analysis]


@each_shown
def test_nor_does_resuming_from_a_checkpoint(analysis):
    assert resumed()[analysis] == in_order()[analysis]


@each_shown
def test_its_json_is_finite_with_or_without_history(analysis):
    for found in (in_order(), *empty()):
        document = found[analysis][0]
        assert json.loads(json.dumps(document, allow_nan=False)) == document


@each_shown
def test_its_series_are_few_and_distinct_whatever_is_published(analysis):
    series = [(name, *labels.items()) for name, labels, _ in with_many_names()[analysis][1]]
    assert len(set(series)) == len(series)
    assert max(Counter(labels[0] for _, *labels in series).values(), default=0) <= 30
