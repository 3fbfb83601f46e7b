"""The report of a group with a test, against figures that were worked out by hand."""

import math
import random
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from monitor.config import load_config
from monitor.render.page.vendor import charts, listing
from monitor.sequential.rounds import Decision, Verdict
from monitor.store import decisions
from monitor.store.database import Database
from tests.support.page import Page, numbers
from tests.support.plant import group, instant
from tests.support.vendor import DOUBLED, WORKED, page_at, record, store, subject_at

YEAR = 8766
ROUNDS, FAILURES = "The rounds", "The failures in the test"
ACCOUNT, TRUSTED = "The failures in the log", "Time that no daemon watched"
pytestmark = pytest.mark.slow


def test_each_decision_and_its_failures_can_be_recomputed(relmon):
    store(relmon, WORKED)
    page = page_at()
    # 40 + 50 ln 9 hours and 24 blind ones are 173.86.
    assert ["|".join(row) for row in page.tables[ROUNDS][1:]] == [
        "1|2020-01-01 00:00|2020-01-02 16:00|rejection|4|80.0|0.800|+1.973|+1.966",
        "2|2020-01-02 16:00|2020-01-08 05:51|acceptance|0|219.7|2.197|-2.197|-2.197",
        "3|2020-01-08 05:51|2020-01-09 08:00|open|1|52.3|0.523|+0.170|-",
    ]
    assert page.tables[FAILURES][4:] == [
        ["1", "4", "2020-01-02 16:00", "a", "seal", "10.0", "80.0", "+1.973", "failure-40"],
        ["3", "1", "2020-01-09 08:00", "b", "", "200.0", "52.3", "+0.170", "failure-200"],
    ]
    assert "n = 4 and E = 80.0 / 100 = 0.800, so L = +1.973" in page.text
    assert "5 failures in 352.0 h of exposure" in page.text
    assert page.findings[0].startswith("Too early to tell: an MTBF of 70.4 h (")
    # One or more of two rounds reject with a chance of 0.19.
    assert page.findings[1] == (
        "Of the sequential test's 2 rounds, 1 rejected the promise. Chance alone gives about 0.2 "
        "on equipment that just keeps the promise, so that count is no evidence against it."
    )
    assert page.tables["The blind stretches"][1][:4] == [
        *("2020-01-05 04:00", "2020-01-06 04:00", "24 h", "all")
    ]
    assert "88.0% is evidence" in page.section("Blind time")


def test_rejections_are_put_against_their_chance(relmon):
    store(relmon, [record(hours) for hours in range(1, 13)])
    finding = page_at().findings[1]
    # Each third failure rejects, and four rounds of four do so with a chance of 0.1 ** 4.
    assert "4 rounds, 4 rejected" in finding
    assert finding.endswith("and 4 or more about once in 10,000 such tests.")


def published_example(*lines):
    return group(
        'repair = "minimal"',
        'test.h0 = { rates = ["1.2/y", "0.6/y"], knots = ["1.2y"] }',
        'test.h1 = { rates = ["3.07/y", "1.7/y"], knots = ["1.2y"] }',
        *("test.alpha = 0.1", 'test.after_decision = "hold"', *lines),
        assets='["a"]',
    )


@pytest.mark.parametrize(
    ("bounds", "reject", "alpha", "beta"),
    [("exact", 1.857, 10, 10), ("wald", 2.197, 7.2, 10.3), ("segmentwise", 1.880, 18.2, 9.1)],
)
def test_the_published_example_shows_its_true_risks(relmon, bounds, reject, alpha, beta):
    years = 0.059, 0.165, 0.2086, 0.336, 0.644, 1.95, 2.19
    config = published_example(f'test.bounds = "{bounds}"')
    store(relmon, [record(YEAR * each) for each in years], config)
    page = page_at()
    header, row = page.tables[ROUNDS]
    found = dict(zip(header, row, strict=True))
    assert [float(found[key]) for key in ("Failures", "E", "E₁", "L", "Bound")] == [
        *(3, round(1.2 * 0.2086, 3), round(3.07 * 0.2086, 3), 2.428, reject)
    ]
    risks = page.amounts("Risks of one round", "True").values()
    assert list(risks) == pytest.approx([alpha, beta], abs=0.15)
    assert ("The true α is 18" in page.text) == (bounds == "segmentwise")
    assert f"S = {3 * math.log(3.07 / 1.2):+.3f}" in page.text
    assert [row[0] for row in page.tables[FAILURES][1:]] == ["1"] * 3 + ["none"] * 4


def test_a_contract_s_table_is_shown_and_its_staircase_ends_on_it(relmon):
    table = '{ unit = "1000h", accept = [2.67, 4.32, 4.5], reject = [0, 0, 0.36, 4.5] }'
    test = f'test = {{ h0 = {{ mtbf = "3000h" }}, h1 = {{ mtbf = "1000h" }}, table = {table} }}'
    store(relmon, [record(1000), record(2300)], group(test))
    page = page_at()
    assert page.tables["The plan as a table, by a round's exposure (h)"][1:] == [
        *(["0", "2,670", "-"], ["1", "4,320", "-"], ["2", "4,500", "360"], ["3", "-", "4,500"])
    ]
    assert list(page.column("Risks of one round", "Stated").values()) == ["none", "none"]
    evidence, axes = subject_at().evidence, Figure().add_subplot()
    charts.draw_failures(axes, evidence, evidence.rounds[0].trace)
    _, accept, path, _ = (line.get_xydata() for line in axes.lines)
    assert list(path[-1]) == pytest.approx([4320, 1]) == list(accept[1])


def test_an_improvement_never_reads_as_a_rejection(relmon):
    store(relmon, [record(1000)], group(DOUBLED.replace("ratio = 2", "ratio = 0.5")))
    page = page_at()
    assert page.findings[0].startswith("Better than promised")
    assert "showed an improvement on the promise" in page.findings[1]
    assert "reject" not in page.text


@pytest.mark.parametrize("config", [group(DOUBLED), f'[groups.g]\nassets = ["a"]\n{DOUBLED}'])
def test_nothing_watched_is_no_good_news(relmon, config):
    store(relmon, [], config)
    page = page_at()
    assert page.findings[0].startswith("Too early to tell: no running time has been watched")
    assert "says nothing of the equipment" in page.text
    assert ROUNDS not in page.tables


def test_time_after_the_records_is_on_the_operator_s_word(relmon):
    store(relmon, [record(240)])
    page = page_at(1200)
    assert page.findings[0].startswith(
        "Better than promised, but no record vouches for the last 40"
    )
    assert [row[2] for row in page.tables[TRUSTED][1:]] == ["10 days", "40 days"]
    assert "the records end 40 days before this report" in page.findings[2]


def test_an_asset_that_fell_silent_qualifies_good_news(relmon):
    events = [record(30 * n) for n in range(1, 21)] + [record(20_001, asset="b")]
    store(relmon, events)
    page = page_at()
    assert page.findings[0].startswith("Better than promised, but some assets fell silent")
    assert page.tables["Assets that fell silent"][1][:3] == ["a", "20", "2020-01-26"]


@pytest.mark.parametrize("bursts", ["auto", "ignore"])
def test_bursts_qualify_the_risks(relmon, bursts):
    rng, hours, events = random.Random(1), 0, []
    for _ in range(30):
        hours += round(rng.expovariate(1 / 60)) + 1
        events += [record(hours + step / 64) for step in range(6)]
    store(relmon, events, group(DOUBLED, f'bursts = "{bursts}"'))
    page = page_at()
    marked = [row[3].endswith("*") for row in page.tables[ROUNDS][1:] if row[3] != "open"]
    if bursts == "ignore":
        assert all(marked)
        assert "the bounds above are too narrow" in page.findings[2]
        assert "hance alone" not in page.text
    else:
        assert (marked[0], marked[-1]) == (True, False)
        assert "ended before that could be known" in page.findings[2]
        assert "calibrated by simulation on real logs, and not proved" in page.text


def test_every_failure_in_the_log_is_accounted_for(relmon):
    seal = {"mode": "seal"}
    events = [
        *(record(hours, **seal) for hours in (-5, 10, 10.5, 20, 30, 55, 75, 195)),
        record(15, mode="motor"),
        record(21, "void", target="failure-20"),
        record(31, id="failure-30", revision=1, **seal),
        record(50, "blind", group="g", until=60, cause="silence"),
        record(70, "blind", group="g", until=80, cause="queue"),
        record(81, "void", target="blind-70"),
    ]
    lines = 'modes = ["seal"]', 'merge_within = "1h"', 'reporting_delay = "24h"'
    store(relmon, events, group(DOUBLED, *lines))
    page = page_at()
    assert list(page.amounts(ACCOUNT, "Failures").items()) == [
        ("In the test", 3),
        ("In blind time", 1),
        ("Waiting for the reporting delay", 1),
        ("Before counting began", 1),
        ("Of a mode that the promise does not cover", 1),
        ("Merged into the asset's failure just before", 1),
        ("Withdrawn by a void", 1),
        ("Total", 9),
    ]
    assert page.tables["Failures that were withdrawn or corrected"][1:] == [
        ["a, 2020-01-01 20:00, seal", "withdrawn", "failure-20"],
        ["a, 2020-01-02 06:00, seal", "a, 2020-01-02 07:00, seal", "failure-30"],
    ]
    assert page.tables[TRUSTED][2][2:] == ["10 h", "Blind for all (queue), but voided since"]
    assert "the test stand at 2020-01-08 03:00, with 1 later failure waiting" in page.text


def test_published_decisions_are_told_from_superseded_ones(relmon):
    store(relmon, WORKED)
    config = load_config(Path("config.toml"))
    terms, rejection = config.groups["g"].test.terms, Decision(instant(40), Verdict.REJECT, 4)
    undone = Decision(instant(149), Verdict.ACCEPT, 0)
    with Database.open(config.database) as database, database.write() as connection:
        decisions.record(connection, "g", {rejection: {}}, terms, instant(41))
        decisions.record(connection, "g", {undone: {}}, terms | {"alpha": 0.2}, instant(150))
        decisions.record(connection, "other", {undone: {}}, terms, instant(150))
        decisions.supersede(connection, [2], instant(160))
    page = page_at()
    assert list(page.column(ROUNDS, "Published").values()) == ["2020-01-02 17:00", "no", "-"]
    assert page.tables["Decisions that were published, and no longer hold"][1:] == [
        ["2020-01-07 05:00", "accept h0", "0", "2020-01-07 06:00", "2020-01-07 16:00", "other"]
    ]
    assert "has ceased to hold" in page.findings[2]


def test_a_metered_group_s_evidence_ends_at_its_readings(relmon):
    values = {"a": (1000, 2000, 99, 4000), "b": (0, 500)}
    events = [
        record(240 * n, "meter", id=f"{asset}{n}", asset=asset, value=value)
        for asset, own in values.items()
        for n, value in enumerate(own)
    ]
    config = group(DOUBLED.replace("100h", "5000km"), 'meter = { unit = "km" }')
    store(relmon, events, config)
    store(relmon, [record(120), record(300, asset="b"), record(600)], config)
    page = page_at()
    # The readings after the last record vouch for no time: a has run 2,500 km by then, and b 500.
    assert "2 failures in 3,000 km of exposure" in page.text
    assert page.tables[FAILURES][1][4:6] == ["500", "750"]
    assert page.tables["The readings at which the evidence ends"][1:] == [
        ["b", "0", "500", "2020-01-11 00:00"],
        ["a", "1,000", "4,000", "2020-01-31 00:00"],
    ]
    assert page.tables["Faulty readings"][1][1:3] == ["a", "99"]
    assert page_at(720).html == page.html


def test_what_is_cut_is_said_with_a_command_that_gives_it(relmon, monkeypatch):
    monkeypatch.setattr(listing, "MOST_FAILURES", 2)
    monkeypatch.setattr(listing, "MOST_ROUNDS", 2)
    store(relmon, WORKED)
    page = page_at()
    (note,) = (text for text in page.texts(".//p") if "first 3 failures are left out" in text)
    command = note.partition("given by relmon ")[2].replace("=N", "=1")
    assert "failure-10" in relmon(*command.split(), "--csv").out
    assert [row[0] for row in page.tables[ROUNDS][1:]] == ["2", "3"]


def test_a_long_quiet_and_many_stretches_stay_complete(relmon):
    stretches = [record(n, "blind", asset="b", until=n + 0.5, cause="death") for n in range(20)]
    store(relmon, [*stretches, record(20, "reset", group="g"), record(11_020)])
    page = page_at()
    # After the reset, 11,000 hours hold 100 rounds of 109.86.
    assert list(page.column(ROUNDS, "Outcome").items()) == [
        *(("none", "cut by a reset"), ("1", "acceptance"), ("2-100", "acceptance"), ("101", "open"))
    ]
    assert numbers(" ".join(page.tables["Blind stretches by cause"][1][1:3])) == [20, 10]
    assert len(page.tables["The blind stretches"]) == 1 + 20


def test_users_text_stays_text_and_no_path_or_secret_shows(relmon, tmp_path):
    name = "<script>$x$&\u202e"
    (tmp_path / "private-list.csv").write_text(f"name,installed\n{name},2019-12-01\n", "utf-8")
    config = '[mqtt]\nurl = "mqtt://broker.invalid"\nusername = "u"\npassword = "hunter2"\n'
    config += group(DOUBLED, f'register = "{tmp_path}/private-list.csv"')
    events = [record(n, id=f"</td>{n}", asset=name, mode="</pre><b>") for n in (1, 2, 3)]
    store(relmon, events, config)
    assert relmon("report", "g", "--output", "g.html").status == 0
    page = Page("g.html")
    assert page.tables[FAILURES][1][3:5] == ["<script>$x$&\\u202e", "</pre><b>"]
    assert '{ name = "<script>$x$&\\u202E", installed = "2019-12-01T00:00:00Z" }' in page.text
    for hidden in ("<script", "\u202e", "hunter2", "private-list", tmp_path.name):
        assert hidden not in page.html
