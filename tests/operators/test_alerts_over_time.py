"""The alert rules through takeovers, gaps in the scrapes, and faults that come and go."""

import pytest

from tests.operators.promtool import check_rules, firing, pages, scenario

REJECTED = "RelmonHypothesisRejected"
REJECT = 'group="g",verdict="reject"'

# Series, each with the one value that keeps the alert firing.
STANDING = {
    REJECTED: {
        f"relmon_test_last_decision_failures{{{REJECT}}}": 4,
        f"relmon_test_verdict{{{REJECT}}}": 1,
    },
    "RelmonWorseThanPromised": {'relmon_assessment_finding{group="g",finding="worse"}': 1},
    "RelmonRateWorse": {'relmon_change_onset_timestamp_seconds{direction="worse"}': 9},
    "RelmonBadActor": {
        'relmon_asset_log_evidence{asset="a"}': 9,
        'relmon_asset_flagged{asset="a"}': 1,
    },
    "RelmonSparesShort": {'relmon_spares_on_hand{part="p"}': 0, 'relmon_spares_alert{part="p"}': 1},
    "RelmonStockUnknown": {'relmon_spares_on_order{part="uncounted"}': 0},
    "RelmonReserveLow": {'relmon_reserve_alert{reserve="r"}': 1},
    "RelmonModelInDoubt": {
        'relmon_model_statistic{check="trend"}': 5,
        'relmon_model_warning{check="trend"}': 1,
    },
    "RelmonGroupSilent": {'relmon_group_blind{group="g"}': 1},
    "RelmonGroupBlind": {'relmon_group_blind_assets{group="h",cause="death"}': 2},
    "RelmonFailuresMisdated": {'relmon_group_blind_assets{group="h",cause="misdated"}': 2},
    "RelmonGroupQuiet": {'relmon_group_quiet{group="q"}': 1},
    "RelmonPartError": {'relmon_part_error{part="e"}': 1},
    "RelmonReserveError": {'relmon_reserve_error{reserve="e"}': 1},
    "RelmonGroupError": {'relmon_group_error{group="e"}': 1},
    "RelmonSparesExpedite": {'relmon_spares_expedite{part="late"}': 1},
    "RelmonSparesNotForecast": {
        'relmon_spares_on_order{part="new"}': 0,
        'relmon_spares_on_hand{part="new"}': 3,
    },
}


def served(instance, start, end, values, shard=""):
    """The series of a daemon that is scraped from one minute until before another."""
    target = f'job="relmon",instance="{instance}",shard="{shard}"'
    return [
        (name.replace("}", f",{target}}}"), dict.fromkeys(range(start, end), value))
        for name, value in values.items()
    ]


def timeline(*spans):
    """Two hours of samples. A series is stale in each minute in which it is not served."""
    minutes = {}
    for name, values in (series for span in spans for series in span):
        minutes.setdefault(name, {}).update(values)
    return {
        name: " ".join(str(values.get(minute, "stale")) for minute in range(121))
        for name, values in minutes.items()
    }


def accepted_since(rejection):
    """A group whose last round accepted, and whose last rejection was at that second, if any."""
    values = {f"relmon_test_verdict{{{REJECT}}}": 0}
    if rejection is not None:
        values[f"relmon_test_last_decision_failures{{{REJECT}}}"] = 4
        values[f"relmon_test_last_decision_timestamp_seconds{{{REJECT}}}"] = rejection
    return values


@pytest.mark.parametrize(
    "terms",
    [
        [("a", 0, 80, "1"), ("b", 83, 100, "2"), ("a", 101, 121, "1")],
        [("a", 0, 40, ""), ("a", 42, 90, ""), ("a", 95, 121, "")],
    ],
    ids=["takeovers", "restarts"],
)
@pytest.mark.slow
def test_a_standing_alert_pages_once_whichever_daemon_serves_it(terms):
    values = {name: value for series in STANDING.values() for name, value in series.items()}
    series = timeline(*(served(who, start, end, values, shard) for who, start, end, shard in terms))
    expected = {e: 1 for name in STANDING for e in (pages(name), f"count({firing(name)})")}
    check_rules([scenario(series, expected)])


@pytest.mark.parametrize("before", [None, -5000], ids=["the first", "a later one"])
def test_a_return_to_the_former_leader_does_not_page_for_an_old_rejection(before):
    series = timeline(
        served("a", 0, 20, accepted_since(before)),
        served("b", 20, 30, accepted_since(before)),
        served("b", 30, 90, accepted_since(1800)),
        served("a", 90, 121, accepted_since(1800)),
    )
    check_rules([scenario(series, {pages(REJECTED): 1})])


@pytest.mark.parametrize(
    ("before", "after", "count"), [(None, 2400, 1), (-5000, 2400, 1), (-5000, -5000, 0)]
)
def test_a_new_leader_pages_for_a_rejection_that_it_finds_in_the_backlog(before, after, count):
    series = timeline(
        served("a", 0, 30, accepted_since(before)), served("b", 90, 121, accepted_since(after))
    )
    check_rules([scenario(series, {pages(REJECTED): count})])


def test_a_voided_rejection_on_the_former_leader_does_not_hide_an_earlier_one_that_is_new():
    series = timeline(
        served("a", 0, 30, accepted_since(-2000)),
        served("b", 30, 90, accepted_since(-9000)),
        served("b", 90, 121, accepted_since(-5000)),
    )
    check_rules([scenario(series, {pages(REJECTED): 1})])


def test_a_gap_in_the_scrapes_neither_repeats_refusals_nor_hides_them():
    def refused(count, started):
        return {
            'relmon_events_total{outcome="rejected"}': count,
            'process_start_time_seconds{plant=""}': started,
        }

    before = served("a", 0, 5, refused(0, 0)) + served("a", 5, 60, refused(3, 0))
    check_rules(
        scenario(timeline(before, after), {pages("RelmonMessagesRefused"): count})
        for after, count in [
            (served("a", 62, 121, refused(3, 0)), 1),
            (served("a", 90, 121, refused(5, 0)), 2),
            (served("a", 62, 121, refused(3, 3700)), 2),
        ]
    )


# The alert, its series, a bad value and a good one.
WAITING = [
    ("RelmonFeedDown", "relmon_feed_up", 0, 1),
    ("RelmonDown", 'up{job="relmon"}', 0, 1),
    ("RelmonNoLeader", "relmon_standby", 1, 0),
    ("RelmonReserveLow", "relmon_reserve_alert", 1, 0),
    ("RelmonGroupSilent", "relmon_group_blind", 1, 0),
    ("RelmonGroupBlind", 'relmon_group_blind_assets{group="h",cause="death"}', 1, "stale"),
    ("RelmonGroupQuiet", 'relmon_group_quiet{group="q"}', 1, 0),
    ("RelmonEvaluationStale", "relmon_evaluation_timestamp_seconds", -1000, 9000),
]


def test_a_fault_at_two_scrapes_in_three_fires():
    expected = {f"count({firing(name)})": 1 for name, *_ in WAITING}
    check_rules(
        (
            scenario(series, expected, at="10m", interval="15s")
            for series in (
                {
                    name: f"{bad} {bad} {good} " * 13 + f"{bad} {bad}"
                    for _, name, bad, good in WAITING
                },
                {name: f"{bad} {bad} stale " * 13 + f"{bad} {bad}" for _, name, bad, _ in WAITING},
            )
        ),
        every="15s",
    )


def test_a_model_warning_that_comes_and_goes_fires():
    series = {"relmon_model_statistic": "5x120", "relmon_model_warning": "1 1 0 " * 40 + "1"}
    check_rules([scenario(series, {pages("RelmonModelInDoubt"): 1})])


def test_a_short_fault_does_not_fire_and_a_long_one_ends():
    def fault(minutes):
        return {
            name: f"{bad} " * minutes + f"{good} " * 34 + f"{good}"
            for _, name, bad, good in WAITING
        }

    check_rules(
        scenario(fault(minutes), {pages(names): count, f"count({firing(names)})": 0}, at="35m")
        for names in ["|".join(name for name, *_ in WAITING)]
        for minutes, count in [(1, 0), (20, len(WAITING))]
    )


def test_a_crash_loop_between_scrapes_fires_and_one_restart_does_not():
    check_rules(
        scenario(
            {'up{job="relmon"}': "1x20", 'process_start_time_seconds{job="relmon"}': starts},
            {pages("RelmonDown"): count},
            at="20m",
        )
        for starts, count in [("0+60x20", 1), ("0x9 600x10", 0)]
    )


def test_each_shard_of_each_plant_needs_a_leader():
    def daemons(*standing_by, **labels):
        own = "".join(f',{name}="{value}"' for name, value in labels.items())
        return {
            f'relmon_standby{{job="relmon",instance="{n}"{own}}}': f"{value}x10"
            for n, value in enumerate(standing_by)
        }

    check_rules(
        scenario(series, {pages("RelmonNoLeader"): count}, at="10m")
        for series, count in [
            (daemons(1, 1), 1),
            (daemons(0, 1), 0),
            (daemons(0, 1, shard=1) | daemons(1, 1, shard=2), 1),
            (daemons(0, 1, shard=1) | daemons(1, 0, shard=2), 0),
            (daemons(0, plant="north") | daemons(1, plant="south"), 1),
            (daemons(1) | {'up{job="relmon",instance="dead"}': "0x10"}, 1),
        ]
    )


def test_nothing_fires_when_prometheus_starts_beside_a_sound_daemon():
    values = {'up{job="relmon"}': 1, "relmon_standby": 0, "relmon_feed_up": 1}
    series = {name: f"_ {value}x30" for name, value in values.items()}
    series["relmon_evaluation_timestamp_seconds"] = "_ 60+60x30"
    check_rules([scenario(series, {pages(".+"): 0}, at="30m")])
