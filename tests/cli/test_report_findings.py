"""What a report counts, what it holds back, and which page it writes of which subject."""

from pathlib import Path

import numpy as np
import pytest

from monitor.render.page import document
from monitor.render.page.sections import forecast, law
from tests.support.page import Page, write_log
from tests.support.plant import group
from tests.support.vendor import WORKED, record, store

pytestmark = pytest.mark.slow


@pytest.fixture
def report(relmon, monkeypatch):
    """Without two sections whose charts take long."""
    kept = [each for each in document._SECTIONS if each not in (law.sections, forecast.sections)]
    monkeypatch.setattr(document, "_SECTIONS", kept)

    def run(*arguments):
        result = relmon("report", *arguments)
        assert result.status == 0, result.err
        return Page(result.out.splitlines()[-1].removeprefix("Wrote "))

    return run


def test_records_far_from_the_others_are_in_the_totals_but_not_in_the_watch(report):
    rows = [("ab"[day % 2], day, 10) for day in range(31)]
    page = report(write_log([("c", -9000, 500), *rows, ("b", 700, 7000)], "asset,time,cost"))
    assert page.figures["Failures"] == ("33", "31 of them in 90 days of running time")
    assert page.figures["Cost"][0] == "7,810"
    costs = page.amounts("Cost by asset, all time", "Cost")
    assert costs == {"b": 7150, "c": 500, "a": 160, "Total": 7810}
    assert page.amounts("Cost by asset, last 7 days", "Cost")["Total"] == 80
    assert page.amounts("What became of the rows", "Rows") == {
        "Counted as failures": 33,
        "Total": 33,
    }
    assert page.findings[-1] == (
        "The count, the cost and the all-time tables include 2 failures dated far from all others. "
        "Every other figure covers only 2020-01-01 to 2020-01-31."
    )

    page = report("log.csv", "--since", "2020-01-01", "--until", "2020-01-31")
    assert (page.figures["Failures"][0], page.figures["Cost"][0]) == ("31", "310")


def test_the_likeliest_is_named_only_under_a_law_that_passes_its_tests(report):
    random = np.random.default_rng(1)
    lives = 60 * random.weibull(3, (4, 25))
    rows = [(f"p{n}", day) for n, own in enumerate(lives.cumsum(1)) for day in own if day < 1100]
    # Three pumps have just been repaired, and the fourth is near the end of its life.
    end = dict(rows)["p0"] + 60
    rows = [row for row in rows if row[1] < end - 20] + [(f"p{n}", end - n) for n in (1, 2, 3)]
    assert "likeliest to fail in the next 7 days is “p0”" in report(write_log(rows)).text

    # Three times as many failures in the second half contradict any renewal law.
    lives = np.hstack([lives[:, :12], 20 * random.weibull(3, (4, 50))])
    rows = [(f"p{n}", day) for n, own in enumerate(lives.cumsum(1)) for day in own if day < 1300]
    page = report(write_log(rows))
    assert not any("likeliest" in each or "Crow" in each for each in page.findings)
    assert "The chances are rough" in page.section("The assets")


def test_a_group_and_a_file_of_one_name_are_told_apart_and_name_their_pages(relmon, report):
    store(relmon, WORKED)
    Path("g").write_text("asset,time\nx,2024-01-01\nx,2024-02-01\n")
    Path("g-report.html").write_text("someone's own page")
    assert "exists, and is no report" in relmon("report", "g").err
    assert Path("g-report.html").read_text() == "someone's own page"

    Path("g-report.html").unlink()
    assert report("./g").figures["Failures"][0] == "2"
    assert "for the file, give ./g" in relmon("report", "g").err
    page = Page("g-report.html")
    # One of the six fell in blind time. The MTBF is in the unit of the promise.
    assert page.figures["Failures"] == ("6", "5 of them in 352 h of running time")
    assert page.figures["Mean time between failures"][0] == "70.4 h"


def test_backticks_are_code_unless_they_are_a_user_s(report):
    Path("config.toml").write_text('[groups.pumps]\nassets = ["pump-1"]\n')
    page = report("pumps")
    assert ("`" in page.text, "since" in page.texts(".//code")) == (False, True)

    Path(write_log([("x `relmon a`", 1, 5), ("b", 2, 1)], "asset,time,cost")).rename("a\x1b.csv")
    page = report("a\x1b.csv")
    assert "The asset that hurt most was “x `relmon a`”" in page.text
    assert page.texts(".//h1") == ["a\\x1b.csv"]


def test_time_after_the_records_is_no_improvement(relmon, report):
    store(relmon, [record(n * 10, asset="ab"[n % 2]) for n in range(1, 30)], group(""))
    page = report("g", "--at", "2020-06-01")
    assert page.figures["Trend"][0] == "in doubt"
    assert "no record vouches for the last 140 days" in page.findings[0]


def test_an_asset_that_fell_silent_is_told_without_a_test_too(relmon, report):
    events = [record(hours) for hours in range(12, 4800, 24)]
    store(relmon, events + [record(hours, asset="b") for hours in range(1, 24000, 480)], group(""))
    assert report("g").findings[0].startswith("The figures below may be too good: “a” fell silent")
