"""Tables of lives: which columns are taken, which are asked about, and what the rows become."""

from pathlib import Path

import pytest

from monitor.errors import InputError
from monitor.inputs.files.life_table import LifeColumns, read_life_table
from monitor.inputs.files.life_words import heading_unit
from monitor.tables import Layout

DAY, HOUR = 86_400, 3600
NOTHING = dict.fromkeys(["time", "failed", "entry", "count", "asset", "decimal", "repair"])


@pytest.fixture
def read(tmp_path):
    """Reads a table whose lines are separated by bars."""

    def run(text, **named):
        (path := tmp_path / "lives.csv").write_text(text.replace("|", "\n"))
        return read_life_table(path, Layout(), LifeColumns(**NOTHING | named, where=()))

    return run


def rows_of(table):
    lives = table.lives
    return list(zip(lives.lower, lives.times, lives.failed, strict=True))


def weibull(relmon, command):
    found = relmon("fit", *command.split(), "--law", "weibull", "--json").json
    return found | found["ranking"][0] | found["ranking"][0]["parameters"]


def test_unused_censoring_and_counts_stop_the_fit_until_they_are_named(relmon, cases):
    refused = relmon("fit", "censor-column.csv")
    assert (refused.status, refused.out) == (2, "")
    assert "--failed Censor=VALUE" in refused.err
    assert "--count Freq" in refused.err
    law = weibull(relmon, "censor-column.csv --failed Censor=0 --count Freq")
    assert law["shape"] == pytest.approx(1.61315, abs=5e-6)
    assert law["mean"] / HOUR == pytest.approx(5116, abs=0.5)
    assert weibull(relmon, "censor-column.csv --ignore Censor --ignore Freq")["failures"] == 6


@pytest.mark.parametrize("options", ["", "--failed event=1", "--failed event!=0.0"])
def test_flags_may_be_written_as_decimals(relmon, cases, options):
    law = weibull(relmon, f"float-flags.csv {options}")
    assert (law["failures"], law["lives"]) == (4, 5)


def test_a_count_in_a_history_is_the_failures_at_that_age(relmon, cases):
    options = "--repair minimal --asset engine --failed event=Replacement"
    law = weibull(relmon, f"history-count.csv {options}")
    assert law["failures"] == 5
    assert law["shape"] == pytest.approx(2.2255, abs=5e-5)
    assert law["scale"] / DAY == pytest.approx(613.09, abs=0.005)


def test_points_between_thousands_are_no_decimals(relmon, cases):
    if (asked := relmon("fit", "dot-thousands.csv", "--law", "weibull")).status:
        assert "dot-thousands.csv:3: hours" in asked.err
        assert "--decimal" in asked.err
    law = weibull(relmon, "dot-thousands.csv" + " --decimal ," * bool(asked.status))
    assert law["shape"] == pytest.approx(2.53235, abs=5e-6)
    assert law["scale"] / HOUR == pytest.approx(1507.73, abs=0.005)


def test_inspections_are_fitted_without_a_flag(relmon, cases):
    law = weibull(relmon, "inspections.csv")
    assert (law["failures"], law["lives"]) == (17, 47)
    assert law["shape"] == pytest.approx(2.1416, abs=5e-5)
    assert law["scale"] == pytest.approx(2180.9, abs=0.05)


@pytest.mark.parametrize(
    "text",
    [
        "lower,upper|0,5|5,9|7,7|12,",
        "Left,Right|,5|5,9|7,7|12,inf",
        "Start time (h),End time (h)|*,5|5,9|7,7|12,*",
        "von;bis|0;5,0|5;9|7;7|12;-",
        "upper_hours,lower_hours|5,NA|9,5|7,7|Inf,12",
        "lower,upper,event|0,5,Left|5,9,Interval|7,7,Failed|12,12,Right",
        "start,end,Censoring|5,5,left-censored|5,9,interval censored|7,7,exact|12,,right",
        "L,R,type|5,,Left|5,9,Interval|7,7,Exact|,12,Right",
        "lower,upper,status|0,5,1|5,9,1|7,7,1|12,,0",
    ],
)
def test_bounds_are_read_as_programs_write_them(read, text):
    assert rows_of(read(text)) == [(0, 5, True), (5, 9, True), (7, 7, True), (12, 12, False)]


def test_a_single_time_may_be_flagged_as_left_censored(read):
    table = read("hours,event|5,Left|7,Failed|9,Right")
    assert rows_of(table) == [(0, 5, True), (7, 7, True), (9, 9, False)]


@pytest.mark.parametrize(
    ("text", "named", "message"),
    [
        ("hours,Zensiert|4,0|5,1", {}, "--failed Zensiert=VALUE"),
        ("hours,状态|4,甲|5,乙", {}, "looks like censoring"),
        ("hours,x|4,0|5,1|6,1", {}, "--failed x=VALUE"),
        ("T,E|4,0|5,1", {}, "--failed E=VALUE"),
        ("hours,x|4,F|5,S", {}, "--failed x=VALUE"),
        ("hours,x|4,|5,+", {}, "--failed x=VALUE"),
        ("hours,remark|4,seal|5,bearing|6,survived", {}, "--failed remark=VALUE"),
        ("hours,failed,x|4,1,Left|5,1,Exact", {}, "--failed x,"),
        ("hours,Anzahl|4,2|5,3", {}, "--count Anzahl"),
        ("hours,Number in State|4,2|5,3", {}, "--count 'Number in State'"),
        ("hours,failed,x|4,1,2|5,1,3|6,1,2|9,0,40", {}, "--count x"),
        ("id,days,status|a,4,1|a,9,0|b,7,0", {}, "--repair minimal --asset id"),
        ("id,days|a,4|a,9|b,7", {"repair": "minimal"}, "--asset id"),
        ("date|1851.2|1851.6", {}, "give --time"),
        ("start,stop,event|0,5,1|2,9,0", {}, "--entry start --time stop"),
        ("start,end,failed|0,5,1|0,9,0|3,3,0", {}, "--entry start --time end"),
        ("lower,upper,Censor|0,5,0|9,9,1", {}, "--failed Censor=VALUE"),
        ("time,failures,suspensions|4,1,0|5,2,3", {}, "survivors"),
        ("lower,upper|0,5|9,7", {}, "csv:3: the lower bound is above the upper"),
        ("lower,upper,n|0,5,1|,,1", {}, "csv:3: has neither"),
        ("lower,upper,failed|0,5,1|5,,1", {}, "csv:3: is a failure, but has no upper"),
        ("lower,upper,failed|0,5,1|5,99999,0", {}, "csv:3: did not fail, but has two ages"),
        ("lower,upper,event|0,5,Left|5,9,Interval", {"failed": "event=Left"}, "a failure too"),
        ("lower,upper|0,5|5,9", {"repair": "minimal"}, "a history has exact times"),
        ("a,b|0,5|5,9", {"lower": "a"}, "give both --lower COL and --upper COL"),
        ("hours,event|5,Interval", {}, "csv:2: an interval needs two ages"),
        ("lower (h),upper (d)|0,5", {}, "different units"),
        ("hours,count|5,1.5", {}, "csv:2: the count is not a whole number"),
        ("days,count,event|4,1,F|9,3,End", {"repair": "minimal"}, "csv:3: the end of a record"),
    ],
)
def test_a_doubt_names_what_settles_it(read, text, named, message):
    with pytest.raises(InputError) as caught:
        read(text, **named)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "unused"),
    [
        ("Serial,Cycles,Status|a1,4,F|a2,5,S|a3,6,S", "'Serial'"),
        ("hours,line|4,1|5,2|6,1|7,2", "'line' (1, 2)"),
        ("hours,side|4,left|5,right|6,left|7,left", "'side' (left, right)"),
        ("hours,Failure mode|4,seal|5,shaft", "'Failure mode'"),
        ("hours,Freq|4,1|5,1", "'Freq' (1)"),
        ("time,failed,unit|4,1,hours|5,0,hours", "'unit' (hours)"),
        ("hours,failed,spare|4,1,yes|5,0,no", "'spare'"),
    ],
)
def test_other_columns_are_only_mentioned(read, text, unused):
    assert read(text).notes[0].endswith(f"lives.csv: not used: {unused}")


def test_an_ignored_column_is_not_taken_although_it_is_obvious(read):
    table = read("hours,count|4,7|5,9", ignore=["count"])
    assert (table.lives.failures, table.notes) == (2, [])


@pytest.mark.parametrize(
    ("unit", "headings"),
    [
        ("h", "Time (h)|Stunden|Betriebsstunden|time_h|Hours to failure|TTF [hrs]|Durée (heures)"),
        ("d", "age_days|AgeInDays|Tage|Tiempo (días)|Time (d)"),
        ("m", "Time (min)|minutes"),
        (None, "time|kilohours|Hours x 1000|thousands of hours|Time (m)|Time to F or S|km/h|y"),
    ],
)
def test_a_heading_gives_the_unit(unit, headings):
    assert {heading_unit(heading) for heading in headings.split("|")} == {unit}


def test_the_unit_of_a_heading_reaches_the_fit(relmon):
    Path("lives.csv").write_text("Nr;Laufzeit (Std.);Status\n1;10;1\n2;30;1\n3;20;0")
    found = relmon("fit", "lives.csv", "--law", "exponential", "--json")
    assert found.json["ranking"][0]["mean"] == pytest.approx(30 * HOUR)
    assert "not used: 'Nr'" in found.err


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("nelson_valve_seats", "--repair minimal --asset id"),
        ("uss_grampus", "--repair minimal --asset unit"),
        ("coal_mining_disasters", "--time"),
    ],
)
def test_classic_records_that_are_no_lives_are_asked_about(relmon, records, name, flags):
    refused = relmon("fit", records / f"classic/{name}.csv")
    assert (refused.status, refused.out) == (2, "")
    assert f"give {flags}" in refused.err
