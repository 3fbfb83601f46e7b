"""`relmon report`, with its figures read back from the page."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from monitor.cli import main
from monitor.render.page import document
from monitor.render.page.sections import law
from tests.support.page import Page, numbers, write_log

LOG = """\
asset,time,hours,mode,cost,type
pump-1,2024-01-10 08:00,4,seal,100,breakdown
pump-1,2024-01-10 10:00,1,seal,20,breakdown
pump-2,2024-02-01 06:00,10,motor,900,breakdown
pump-2,2024-02-20 06:00,3,,75,service
pump-1,2024-03-20 12:00,2,seal,50,breakdown
pump-3,2024-04-01 00:00,8,seal,130,breakdown
"""
READING = ["--duration", "hours", "--mode", "mode", "--where", "type=breakdown"]
# Four pumps for 100 days.
WATCH = ["--fleet-size", "4", "--since", "2024-01-01", "--until", "2024-04-10"]


@pytest.fixture(scope="module")
def pumps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pumps")
    (folder / "pumps.csv").write_text(LOG)
    arguments = [str(folder / "pumps.csv"), *READING, *WATCH, "--output", str(folder / "r.html")]
    assert main(["report", *arguments]) == 0
    return Page(folder / "r.html")


@pytest.fixture
def without_law(monkeypatch):
    """Its fit and its charts take most of a report's time."""
    kept = tuple(each for each in document._SECTIONS if each is not law.sections)
    monkeypatch.setattr(document, "_SECTIONS", kept)


@pytest.fixture
def report(relmon):
    def run(subject, *arguments):
        result = relmon("report", subject, *arguments, "--output", "r.html")
        assert result.status == 0, result.err
        page = Page("r.html")
        lines = result.out.replace("`", "").splitlines()
        assert lines == [*(f"- {f}".replace("`", "") for f in page.findings), "Wrote r.html"]
        return page

    return run


def test_the_key_figures_are_those_worked_out_by_hand(pumps):
    values = {label: value for label, (value, _) in pumps.figures.items()}
    # The second row falls in the first one's outage. 24 h of the 9,600 h were downtime.
    assert values["Assets"] == values["Failures"] == "4"
    assert numbers(values["Mean time between failures"]) == pytest.approx([9576 / 24 / 4], abs=0.06)
    assert values["Availability"] == "99.75%"
    assert values["Mean time to repair"] == "6 h"
    assert values["Cost"] == "1,200"
    assert "Mean cumulative failures: 1 for each asset" in pumps.text


def test_the_paretos_are_those_worked_out_by_hand(pumps):
    assert pumps.tables["Cost by mode, all time"][1:] == [
        ["motor", "900", "75.0%", "75.0%", ""],
        ["seal", "300", "25.0%", "100%", ""],
        ["Total", "1,200"],
    ]
    hours = pumps.amounts("Downtime by asset, all time", "Hours")
    assert list(hours.items()) == [("pump-2", 10), ("pump-3", 8), ("pump-1", 6), ("Total", 24)]
    assert pumps.amounts("Failures by mode, last 30 days", "Failures") == {"seal": 2, "Total": 2}
    # 10 h of 2,880 h.
    assert pumps.column("Downtime", "Last 30 days")["Availability"].startswith("99.653%")
    assert "“seal”, with 58.3% of the downtime and 75.0% of the failures" in pumps.text


def test_the_forecast_counts_from_the_end_of_the_watch(pumps):
    _, until, expected, _ = pumps.tables["Failures to come"][-1]
    # Jeffreys's half failure is added to the 4 of 100 days.
    assert (until, float(expected)) == ("2024-05-10", pytest.approx(4.5 * 30 / 100, abs=0.06))
    assert "in the 30 days from 2024-04-10" in pumps.findings[-1]


def test_every_row_is_accounted_for(pumps):
    assert pumps.amounts("What became of the rows", "Rows") == {
        "Counted as failures": 4,
        "Left out by --where": 1,
        "Merged into an outage, as the asset was already down": 1,
        "Total": 6,
    }
    assert "1 of 5 rows fell while their asset was already down" in pumps.findings[0]


def test_the_page_needs_nothing_else_and_names_no_folder(pumps):
    elements = list(pumps.root.iter())
    assert {e.tag for e in elements}.isdisjoint({"script", "link", "img", "image", "iframe"})
    ids = [element.get("id") for element in elements if element.get("id")]
    assert len(ids) == len(set(ids))
    assert {e.get("xlink:href") for e in elements} - {None} <= {f"#{id_}" for id_ in ids}
    assert "://" not in pumps.html
    assert tempfile.gettempdir() not in pumps.html


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pumps.csv -o pumps.csv", "is the file to be read"),
        ("pumps.csv -o link.html", "is the file to be read"),
        ("pumps.csv -o relmon.db", "must be a file that ends in .html"),
        ("pumps.csv -o out/r.html", "there is no folder out"),
        ("pump.csv -o r.html", "pump.csv: no such file"),
        ("pumps.csv -o r.html --at 2024-03-01", "give a file's end with --until"),
        ("pumps.csv -o r.html --fleet-size 2", "must be from 3, the assets that the file names"),
        ("pumps.csv -o r.html --since 2024-05-01", "--since: is after the last record"),
        ("pumps.csv -o r.html --until 2023-05-01", "--until: must be after the start"),
        ("pumps.csv -o r.html --until 2999-01-01", "is in the future"),
        ("pumps.csv -o r.html --retired pump-9", "has no asset 'pump-9'"),
        ("pumps.csv -o r.html --retired pump-1=2025-01-01", "is after the watch"),
        ("pumps.csv -o r.html --meter-unit km", "the file gives no readings"),
        ("pumps.csv -o r.html --horizon 30", "--horizon: 30 has no unit"),
        ("pumps.csv -o r.html --kind replace", "no row is a failure"),
        ("lives.csv -o r.html", "`relmon fit` reads them"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(relmon, arguments, message):
    Path("pumps.csv").write_text(LOG)
    Path("lives.csv").write_text("hours,status\n120,1\n340,0\n")
    Path("link.html").symlink_to("pumps.csv")
    result = relmon("report", *arguments.split())
    assert (result.status, message in result.err) == (2, True), result.err
    assert {path.name for path in Path().iterdir()} == {"pumps.csv", "lives.csv", "link.html"}
    assert Path("pumps.csv").read_text() == LOG


def test_a_group_takes_no_option_of_a_file(relmon):
    Path("config.toml").write_text('[groups.pumps]\nassets = ["pump-1"]\n')
    result = relmon("report", "pumps", "--fleet-size", 9, "-o", "r.html")
    assert "--fleet-size: applies to a file, and pumps is a group" in result.err


def test_a_group_that_was_never_watched_shows_no_good_news(report):
    Path("config.toml").write_text('[groups.pumps]\nassets = ["pump-1"]\n')
    page = report("pumps")
    assert page.findings == [
        "Nothing was watched yet: run the daemon, or set since to count history."
    ]
    assert page.figures["Mean time between failures"][0] == "unknown"
    assert "Availability" not in page.figures


@pytest.mark.slow
def test_a_file_gives_the_same_bytes_whatever_lies_around_it_and_leaves_nothing(pumps, tmp_path):
    files = {
        "pumps.csv": LOG,
        "config.toml": "not TOML",
        "relmon.db": "not a database",
        "matplotlibrc": "lines.linewidth: 9\nsvg.fonttype: path\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (scratch := tmp_path / "scratch").mkdir()
    environment = {"TMPDIR": str(scratch), "TZ": "Asia/Tokyo", "PYTHONHASHSEED": "7"}
    command = [sys.executable, "-m", "monitor", "report", "pumps.csv", *WATCH, *READING]
    subprocess.run(
        [*command, "-o", "r.html"], cwd=tmp_path, env=os.environ | environment, check=True
    )
    assert (tmp_path / "r.html").read_text(encoding="utf-8") == pumps.html
    assert {path.name for path in tmp_path.rglob("*")} == {*files, "scratch", "r.html"}
    assert {name: (tmp_path / name).read_text() for name in files} == files


@pytest.mark.slow
def test_a_group_has_the_figures_of_its_file_and_an_earlier_time_has_its_own(pumps, report, relmon):
    Path("pumps.csv").write_text(LOG)
    Path("config.toml").write_text('[groups.pumps]\nassets = ["pump-{1..4}"]\nsince = 2024-01-01\n')
    assert relmon("import", "pumps.csv", *READING).status == 0
    page = report("pumps", "--at", "2024-04-10")
    assert page.figures == pumps.figures
    assert page.tables["Cost by asset, all time"] == pumps.tables["Cost by asset, all time"]
    assert "What was assumed" not in page.text
    assert report("pumps", "--at", "2024-03-01").figures["Cost"][0] == "1,020"


@pytest.mark.slow
def test_a_log_without_assets_is_one_system_and_unknowns_stay_unknown(report):
    Path("log.csv").write_text("when\n2024-01-01 00:00\n2024-01-04 00:00\n2024-01-31 00:00\n")
    page = report("log.csv")
    assert "runs 10 days between failures" in page.findings[0]
    assert "All rows are taken as one system's" in page.findings[0]
    assert page.figures["Availability"][0] == "unknown"
    assert page.figures.keys().isdisjoint({"Assets", "Cost", "Mean time to repair"})
    assert [caption for caption in page.tables if " by " in caption] == []


@pytest.mark.slow
def test_a_watch_shorter_than_any_horizon_is_reported(report):
    page = report(write_log([("a", 0.5)]))
    assert page.findings[0].startswith("1 failure in 12 h")
    assert "No law is fitted" in page.text


@pytest.mark.slow
@pytest.mark.usefixtures("without_law")
def test_names_stay_text(report):
    names = ["<script>alert(1)</script>", "$x^{$ {{7*7}} *", "水泵三号", "مضخة 12"]
    rows = [(name, day, name) for day, name in enumerate([*names, names[-1]])]
    rows += [("a\u202eb", 6, "x"), ("start" + "x" * 400 + "end", 7, "x")]
    page = report(write_log(rows, "asset,time,mode"), "--mode", "mode")
    assert set(page.column("Failures by asset, all time", "Failures")) == {
        *names,
        "a\\u202eb",
        f"start{'x' * 35}…{'x' * 16}end",
        "Total",
    }
    assert page.root.find(".//script") is None
    assert "\u202e" not in page.html


@pytest.mark.slow
@pytest.mark.usefixtures("without_law")
def test_an_asset_whose_records_stop_is_no_improvement_and_can_be_retired(report):
    rows = [("old", day + 0.5) for day in range(200)] + [("new", day) for day in range(0, 1001, 20)]
    page = report(write_log(rows))
    assert page.findings[0].startswith("The figures below may be too good: “old” has no record")
    assert "improving" not in page.text
    assert page.figures["Mean time between failures"][0] == f"{2000 / 251:.3g} days"

    page = report("log.csv", "--retired", "old")
    assert "too good" not in page.findings[0]
    assert page.figures["Assets"][0] == "1"
    assert page.figures["Mean time between failures"][0] == f"{1200 / 251:.3g} days"


@pytest.mark.slow
@pytest.mark.usefixtures("without_law")
def test_a_mistyped_year_or_a_late_end_does_not_lengthen_the_watch(report):
    rows = [("ab"[day % 2], day, 1) for day in range(31)]
    page = report(write_log([*rows, ("a", 400, 1)], "asset,time,hours"))
    assert page.figures["Failures"] == ("32", "31 of them in 60 days of running time")
    assert "(--until 2021-02-04)" in page.section("What was assumed")

    page = report(write_log([*rows, ("a", 31, 9000)], "asset,time,hours"), "--duration", "hours")
    assert page.findings[0].startswith("32 failures in 31 days")
    assert "Still down at the end: 1 asset" in page.text


@pytest.mark.slow
def test_wear_is_found_in_the_unit_of_the_meter(report):
    lives = 20_000 * np.random.default_rng(1).weibull(3, (6, 12))
    readings = np.cumsum(lives, axis=1).round()
    rows = [(f"t{n}", km / 300, km) for n, own in enumerate(readings) for km in own]
    page = report(
        write_log(rows, "asset,time,km"), "--kind", "failure", "--meter", "km", "--meter-unit", "km"
    )
    # The use before each truck's first reading is unknown.
    mean = np.diff(readings).mean()
    assert numbers(page.figures["Mean use between failures"][0]) == pytest.approx([mean], rel=0.003)
    assert any("risk of failing rises" in finding for finding in page.findings)
    _, lower, upper, *_ = numbers(page.text.partition("The Weibull shape is")[2])
    assert lower < 3 < upper


@pytest.mark.slow
def test_the_page_of_many_assets_and_modes_stays_small(report):
    random = np.random.default_rng(2)
    rows = [(f"p{n}", day, f"m{n}") for n, day in enumerate(random.uniform(0, 900, 3000))]
    page = report(write_log(rows, "asset,time,mode"), "--mode", "mode", "--fleet-size", "10000")
    assert page.amounts("Failures by asset, all time", "Failures")["(all others)"] == 2992
    assert len(page.html) < 400_000
