"""`relmon compare`, on imported histories. Times are hours."""

import json
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from monitor.history.group import GroupHistory
from monitor.planning.at_risk import AtRisk
from tests.support.logs import as_event, random_log
from tests.support.plant import HOUR, Tracked, group, instant

END = 2400


def moment(hours):
    return f"{datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ}"


def steady(asset, count, start=0, end=END, **fields):
    step = (end - start) / count
    return [(start + step * (n + 0.5), "failure", asset, fields) for n in range(count)]


@pytest.fixture
def compare(relmon):
    """Stores the events of the groups `old` and `new`, and gives a function that compares."""

    def prepare(events, old=(), new=(), top=""):
        Path("config.toml").write_text(
            top
            + group(*old, name="old", assets='["o1", "o2"]')
            + group(*new, name="new", assets='["n1"]')
        )
        signs = [(END, "heartbeat", asset, {}) for asset in ("o1", "o2", "n1")]
        lines = (
            json.dumps({"time": moment(t), "kind": kind, "asset": asset, "id": str(n)} | fields)
            for n, (t, kind, asset, fields) in enumerate([*events, *signs])
        )
        Path("log.jsonl").write_text("\n".join(lines))
        assert relmon("import", "log.jsonl", "--until", moment(END)).status == 0
        return lambda *arguments: relmon("compare", *arguments)

    return prepare


def answer(result):
    assert result.status == 0, result
    return " ".join(result.out.split("\n\n")[0].split())


def document(run, *arguments):
    return json.loads(run(*arguments, "--json").out)


def counts(found):
    return [(side["failures"], side["exposure_seconds"] / HOUR) for side in found["sides"]]


def test_groups_without_a_test_are_compared_by_their_running_time(compare):
    run = compare([*steady("o1", 120), *steady("n1", 20)])
    found = document(run, "old", "new")
    estimate, lower, upper = found["rate_ratio"].values()
    assert (found["finding"], estimate) == ("worse", pytest.approx(3))
    assert counts(found) == [(120, 2 * END), (20, END)]
    assert answer(run("old", "new")) == found["sentence"]
    assert found["sentence"] == (
        f"old fails more often than new: 3 times as often ({lower:.3g} to {upper:.2g}) for the "
        "same running time."
    )
    assert answer(run("new", "old")).startswith("new fails less often than old: 0.33 times as")


def test_no_difference_is_not_said_to_be_equality(compare):
    run = compare([*steady("o1", 40), *steady("n1", 20)])
    assert answer(run("old", "new")).startswith(
        "The records neither show nor rule out a difference between old and new: old fails 1 times"
    )
    early = document(run, "old", "new", "--at", moment(10))
    assert early["sentence"].startswith("There are too few failures to show or rule out")
    assert early["rate_ratio"] == {"estimate": None, "lower": 0, "upper": None}


def test_only_time_in_which_both_ran_counts(compare):
    pause = [(600, "stop", "n1", {}), (1800, "start", "n1", {})]
    storm = steady("o2", 200, 700, 800)
    found = document(
        compare([*steady("o1", 40), *storm, *pause, *steady("n1", 10, 1800)]), "old", "new"
    )
    assert counts(found) == [(20, END), (10, END / 2)]
    assert found["rate_ratio"]["estimate"] == pytest.approx(1)


def test_a_failure_that_is_reported_after_its_stop_counts(compare):
    outages = [
        (time + shift, kind, "n1", {})
        for time, *_ in steady("n1", 30)
        for shift, kind in ((0, "stop"), (0.01, "failure"), (0.02, "start"))
    ]
    found = document(compare([*outages, *steady("o1", 20, 1)]), "new", "old")
    assert found["rate_ratio"]["estimate"] == pytest.approx(3)


def test_the_longer_reporting_delay_is_left_out_of_both(compare):
    events = [*steady("o1", 100), *steady("n1", 50)]
    run = compare(events, ['reporting_delay = "1d"'], ['reporting_delay = "10d"'])
    found = document(run, "old", "new")
    assert (found["time"], counts(found)) == (moment(2160), [(90, 4320), (45, 2160)])
    assert "The last 10d are left out, for `reporting_delay`." in found["notes"]


def test_a_control_tells_a_fix_from_drift(compare):
    def halving(asset):
        return [*steady(asset, 200, 0, 1200), *steady(asset, 100, 1200)]

    run = compare([*halving("o1"), *halving("n1")])
    alone = answer(run("new", "--split", "2020-02-20"))
    assert alone.startswith("Since 2020-02-20, new fails less often than before: 0.5 times as")
    assert alone.endswith("Without a control group, this cannot tell a fix from drift.")
    found = document(run, "new", "--split", "2020-02-20", "--control", "old")
    assert (found["finding"], found["rate_ratio"]["estimate"]) == ("open", pytest.approx(1))
    assert counts(found) == [(200, 1200), (100, 1200), (200, 2400), (100, 2400)]
    assert "drift" not in found["sentence"]


def test_a_split_is_in_the_time_zone_of_the_plant_and_a_failure_at_it_comes_after(compare):
    run = compare([(22, "failure", "n1", {})], top='timezone = "Europe/Kyiv"\n')
    assert counts(document(run, "new", "--split", "2020-01-02")) == [
        (0, 22),
        (1, END - 22),
    ]
    assert "2020-01-02 00:00" in run("new", "--split", "2020-01-02").out


@pytest.mark.parametrize(("setting", "is_screening"), [("auto", True), ("ignore", False)])
def test_bursts_make_it_a_screening(compare, setting, is_screening):
    starts = np.random.default_rng(1).uniform(0, END - 1, 36).tolist()
    events = [
        each
        for number, start in enumerate(starts)
        for each in steady("n1" if number % 2 else "o1", 8, start, start + 0.5)
    ]
    found = document(compare(events, *[[f'bursts = "{setting}"']] * 2), "new", "old")
    assert found["screening"] == ("only a screening" in found["sentence"]) == is_screening
    assert found["finding"] == ("open" if is_screening else "worse")


def test_a_group_that_has_fallen_silent_is_not_plainly_better(compare):
    run = compare([*steady("o1", 200), *steady("o2", 200, 1), *steady("n1", 50, 0, 200)])
    found = document(run, "new", "old", "--at", moment(END - 1))
    assert found["sentence"].endswith("The records may be incomplete; see the warning.")
    assert found["notes"][-1].startswith("Warning: new: nothing has been heard for ")


def test_groups_may_share_assets_only_with_different_modes(compare):
    others = (
        group(name="all", assets='["o*", "n1"]')
        + group('modes = ["seal"]', name="seals", assets='["n1"]')
        + group('modes = ["motor"]', name="motors", assets='["n1"]')
    )
    run = compare([*steady("n1", 40, mode="seal"), *steady("n1", 10, 1, mode="motor")], top=others)
    refused = run("old", "all")
    assert (refused.status, "share 2 assets, such as o1" in refused.err) == (2, True)
    assert run("seals", "new").status == 2
    assert document(run, "seals", "motors")["rate_ratio"]["estimate"] == pytest.approx(4)


def test_an_error_names_its_cause(compare):
    later = '[groups.later]\nassets = ["x"]\nsince = 2020-03-01\n[groups.undated]\nassets = ["y"]\n'
    run = compare([(100, "retire", "n1", {}), (END, "failure", "x", {})], top=later)
    for arguments, cause in {
        "old": "compare two groups with `relmon compare A B`",
        "old new --split 2020-02-01": "compare two groups with",
        "old new --control later": "compare two groups with",
        "old old": "cannot be compared with itself",
        "old nwe": "unknown group",
        "old --split soon": "--split: ",
        "old --split 2019-01-01": "no time before it",
        "old --split 2020-02-01 --control new": "no time after it",
        "new later": "never watched running at the same time",
        "old undated": "give the group a `since`",
    }.items():
        result = run(*arguments.split())
        assert (result.status, cause in result.err) == (2, True), result


@pytest.mark.parametrize("seed", range(4))
def test_the_time_at_risk_is_the_exposure_of_the_status(seed):
    log = random_log(random.Random(seed), 200, 400, groups=["g"], grid=1 / 16, amended=0)
    config = group('merge_within = "2h"\nfleet_size = 8', assets='["p1", "p*"]')
    tracked = Tracked(config, *map(as_event, {each["id"]: each for each in log}.values()))
    risk, status = (
        AtRisk.of(tracked.plant.result("g", GroupHistory, instant(300))),
        tracked.group(300),
    )
    assert risk.exposure == pytest.approx(status["exposure_seconds"])
    assert len(risk.failures) == status["failures"] - status["blind"]["failures"]
