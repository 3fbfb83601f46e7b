"""The risks in bursts: as measured by resampling, as planned for, and as recorded."""

import json
import math
import random

import numpy as np
import pytest

from benchmarks import bursts
from monitor.config import parse_config
from monitor.config.shards import Shard
from monitor.daemon.decisions import DecisionRecorder
from monitor.planning.resampling import DailyLog
from monitor.store import decisions
from monitor.store.database import Database
from monitor.store.lease import Lease
from tests.analyses.test_bursts import DOUBLE, PHI, SIX_AT_A_TIME, tracked
from tests.support.logs import moment
from tests.support.plant import HOUR, group, instant

# Mean rounds of the method as first calibrated, in failures expected under h0.
REFERENCE_ROUNDS = dict(
    zip(bursts.CALIBRATION_LOGS, (38, 34, 71, 32, 21, 14, 81, 161, 13), strict=True)
)


def test_a_resampled_history_is_made_of_runs_of_whole_days():
    """Day n of the log has two failures, whose times of day name it."""
    log = DailyLog(
        np.array([day + (day + half) / 100 for day in range(50) for half in (0, 0.5)]), 50
    )
    times = log.resampled(7000, np.random.default_rng(0))
    assert times.astype(int).tolist() == np.repeat(np.arange(7000), 2).tolist()
    days = (times[::2] % 1 * 100).round().astype(int)
    assert np.mean(np.diff(days) % 50 != 1) == pytest.approx(1 / 7 * 49 / 50, abs=0.015)
    assert np.bincount(days) / 140 == pytest.approx(np.ones(50), abs=0.3)
    for ratio in (0.5, 1.5, 3):
        assert len(log.at_multiple(ratio, 1000, np.random.default_rng(0))) == 2000 * ratio


@pytest.mark.slow
def test_independent_failures_keep_the_stated_risks():
    """About 16,000 rounds under h0, so a standard error is 0.2%."""
    found = bursts.measured("Poisson", histories=40)
    assert (found.alpha, found.beta) == pytest.approx((0.05, 0.1), abs=0.007)
    assert found.round_length == pytest.approx(6.5, abs=0.2)
    assert found.false_alarms == pytest.approx({"worse": 1, "better": 1}, abs=0.32)


@pytest.mark.slow
@pytest.mark.parametrize("log", REFERENCE_ROUNDS)
def test_the_risks_hold_on_a_real_log(records, log):
    found = bursts.measured(log, histories=100)
    assert found.alpha <= 0.09
    assert found.beta <= 0.12
    assert max(found.false_alarms.values()) <= 2
    assert found.round_length <= 1.2 * REFERENCE_ROUNDS[log]


def _import_bursts(relmon, tmp_path, days, *lines):
    rng = random.Random(0)
    times = [24 * day for day in sorted(rng.uniform(0, days) for _ in range(days // 4))]
    rows = [
        {"id": f"{time}-{n}", "time": moment(time), "asset": "a"}
        for time in times
        for n in range(4)
    ]
    (tmp_path / "log.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    (tmp_path / "config.toml").write_text(group('test.h0.mtbf = "500h"', *lines))
    assert relmon("import", "log.jsonl").status == 0


@pytest.mark.slow
def test_a_backtest_shows_that_ignored_bursts_spoil_the_risks_whatever_h0_is(relmon, tmp_path):
    found = {}
    for way in ("auto", "ignore"):
        lines = "test.h1.ratio = 2", 'change.false_alarm_every = "1y"', f'bursts = "{way}"'
        _import_bursts(relmon, tmp_path, 600, *lines)
        arguments = "backtest", "g", "--histories", "10", "--horizon", "60d"
        found[way] = relmon(*arguments, "--json").json["risks"]
    assert found["ignore"]["alpha"] > 0.2
    assert found["ignore"]["false_alarms_over_promised"]["worse"] > 5
    assert found["auto"]["alpha"] == pytest.approx(0.05, abs=0.03)
    assert found["auto"]["beta"] == pytest.approx(0.1, abs=0.04)
    assert found["auto"]["round_seconds"] == pytest.approx(4 * 6.5 * 24 * HOUR, rel=0.25)
    alpha = next(line for line in relmon(*arguments).out.splitlines() if "alpha" in line)
    assert alpha.split()[1::2] == ["5.0%", f"{found['ignore']['alpha']:.1%}"]


@pytest.mark.parametrize(
    ("days", "h1", "cause"),
    [
        (40, "{ ratio = 2 }", "needs 30 failures and 56 watched days"),
        (100, '{ rates = ["1/h", "2/h"], knots = ["5h"] }', "constant multiple of h0"),
    ],
)
def test_a_backtest_says_why_it_cannot_measure_the_risks(relmon, tmp_path, days, h1, cause):
    _import_bursts(relmon, tmp_path, days, f"test.h1 = {h1}", 'forecast.law = { mtbf = "2d" }')
    result = relmon("backtest", "g", "--horizon", f"{days // 20}d")
    assert result.status == 0
    assert "the true risks are not measured" in result.out
    assert cause in result.out


def test_a_plan_for_bursts_is_that_many_times_as_wide_and_as_long(relmon, tmp_path):
    (tmp_path / "config.toml").write_text(
        group(DOUBLE, "test.alpha = 0.1", 'change.false_alarm_every = "294.309624h"')
    )
    found = relmon("plan", "g", "--dispersion", "4", "--json").json
    assert (found["alpha"], found["beta"], found["dispersion"]) == pytest.approx((0.1, 0.1, 4))
    assert found["reject_bound"] == pytest.approx(4 * 1.966236550)
    assert found["expected_exposure_seconds"] == pytest.approx(
        {"h0": 4 * 5.7326811 * HOUR, "h1": 4 * 4.5818262 * HOUR}
    )
    assert found["table"][0]["accept"] == pytest.approx(4 * math.log(9) * HOUR)
    assert next(row["failures"] for row in found["table"] if row["reject"]) == 12
    assert found["change"]["thresholds"]["worse"] == pytest.approx(4 * (5 - math.log(4)))


@pytest.mark.slow
def test_a_truncated_plan_for_bursts_has_the_rows_of_whole_bursts(relmon, tmp_path):
    (tmp_path / "config.toml").write_text(group(DOUBLE, 'test.max_exposure = "15h"'))
    plain, wide = (relmon("plan", "g", "--dispersion", x, "--json").json["table"] for x in "13")
    for side in ("accept", "reject"):
        expected = [3 * (row[side] or 0) for row in plain[:-1]]
        assert [row[side] or 0 for row in wide[:-1:3]] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("line", "value", "error"),
    [
        ("", "0.5", "must be from 1"),
        ("", "nan", "must be from 1"),
        ('test.bounds = "wald"', "3", 'with bounds = "wald", the test of g is not widened'),
    ],
)
def test_a_dispersion_that_cannot_be_planned_for_is_refused(relmon, tmp_path, line, value, error):
    (tmp_path / "config.toml").write_text(group(DOUBLE, line))
    result = relmon("plan", "g", "--dispersion", value)
    assert result.status != 0
    assert error in result.err


def test_the_decision_record_says_what_each_risk_rests_on(tmp_path):
    config = parse_config(group(DOUBLE, assets='["a"]'), tmp_path / "c")
    with Database.open(config.database) as database:
        lease = Lease(database, Shard())
        lease.claim()
        snapshot = tracked(SIX_AT_A_TIME, DOUBLE).plant.snapshot(instant(190))
        DecisionRecorder(config, lease, instant(0)).review(snapshot, None, instant(190))
        with database.read() as connection:
            *early, last = decisions.as_recorded(connection)
    assert [row["dispersion"] for row in early] == [1] * 5
    assert all("assume independent failures" in row["risks"] for row in early)
    assert last["dispersion"] == pytest.approx(PHI)
    assert last["risks"] == "the bounds were widened 6 times for bursts"
    assert set(last["test"]) == {"h0", "h1", "alpha", "beta", "bounds"}
