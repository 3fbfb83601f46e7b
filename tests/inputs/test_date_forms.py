"""Dates and times of day as programs and people write them, and what a column settles."""

# ruff: noqa: RUF001

import subprocess
import sys
from datetime import UTC, date, datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from babel.dates import format_date

from monitor.errors import InputError
from monitor.tables.date_columns import read_instants
from monitor.tables.dates import Calendar, OrderSurvey, date_from_parts, looks_like_date
from monitor.times import format_instant, parse_instant

BERLIN = ZoneInfo("Europe/Berlin")
NOW = parse_instant("2026-06-01", UTC)


def read(dates, clocks=None, order=None, zone=UTC, **options):
    """A column as an import reads it: each day alone, or else the time in UTC."""
    survey = OrderSurvey()
    survey.add(*dates)
    survey.add_clocks(*clocks or ())
    calendar = survey.settled(Calendar(zone, latest=NOW, **options), "log", order)
    found = []
    for row, at_once in enumerate(read_instants(calendar, dates, clocks)):
        instant = calendar.instant(dates[row], clocks and clocks[row])
        assert at_once in (None, instant)
        day = None if clocks else calendar.day(dates[row])
        found.append(day.text[:10] if day else format_instant(instant).removesuffix(":00Z"))
    return found


@pytest.mark.parametrize(
    "text",
    [
        "Friday, March 14th, 2025 at 2:30 PM",
        "Fri Mar 14 14:30:00 UTC 2025",
        "Fri Mar 14 2025 15:30:00 GMT+0100 (Central European Standard Time)",
        "14/Mar/2025:09:30:00 -0500",
        "14MAR25:14:30:00",
        "Freitag, 14. Mrz. 2025 um 14:30 Uhr",
        "14 mars 2025 à 14 h 30",
        "14 de marzo de 2025, 2:30\u202fp.\xa0m.",
        "14 марта 2025 г., 14:30",
        "14 Μαρ 2025, 2:30 μ.μ.",
        "2025. március 14., péntek 14:30",
        "25年3月14日(金) 午後2時30分",
        "2025/3/14 下午2:30",
        "١٤\u200f/٣\u200f/٢٠٢٥، ٢:٣٠ م",
        "２０２５／０３／１４\u3000１４：３０",
        "2025\u201103\u201114\xa014:30",
        "14:30 14/03/2025",
        "2025:03:14 14:30:00",
        "2025-03-14_14-30-00",
        "20250314 1430",
        "2025-03-14 15:30 MEZ",
        "2025-03-14 10:30 EDT",
        "/Date(1741962600000)/",
        "/Date(1741962600000+0100)/",
    ],
)
def test_spellings_of_one_time(text):
    assert read([text]) == ["2025-03-14T14:30"]
    assert looks_like_date(text)


@pytest.mark.parametrize(
    "text",
    [
        "5-Apr",
        "31 Feb 2025",
        "14 jui 2025",  # June or July.
        "14 Mar 2025 or later",
        "14-15 Mar 2025",
        "Mar 14-15 2025",
        "04-05.03.2025",
        "14.03.2025 8-10",
        "14.03.2025 08:00 - 10:00",
        "14.03.2025 14:30 AM",
        "14.03.2025 14.75",
        "2025-03-14-05:00",  # An offset or a time of day.
        "民國114年3月14日",
    ],
)
def test_what_is_no_whole_date_is_refused(text):
    with pytest.raises(ValueError, match=r"is not a|does not exist"):
        read([text], order="dmy")


@pytest.mark.parametrize("language", ["cs", "fi", "fr", "hi", "hr", "pl", "pt", "th", "tr", "uk"])
def test_a_year_of_months_settles_its_language(language):
    days = [date(2025, month, 14) for month in range(1, 13)]
    for pattern in ("d MMM y", "EEE d MMMM y", "d-LLL-yy"):
        assert read([format_date(day, pattern, language) for day in days]) == list(map(str, days))


def test_a_month_word_of_two_meanings_needs_its_column_or_its_language():
    assert read(["14 lip 2025", "2 sty 2025"])[0] == "2025-07-14"
    assert read(["14 lip 2025", "2 ožu 2025"])[0] == "2025-06-14"
    assert read(["14 lip 2025"], language="hr") == ["2025-06-14"]
    assert read(["14 mar 2025", "2 tam 2025"])[0] == "2025-11-14"  # The Finnish marraskuu.
    assert read(["mar. 14 janv. 2025", "mar 21/01/2025"]) == ["2025-01-14", "2025-01-21"]
    with pytest.raises(InputError, match="June in hr, July in pl; give --date-language"):
        read(["14 lip 2025", "2 lis 2025"])


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["14-Mar-25"], "2025-03-14"),
        (["14-Mar-25", "02-Apr-25"], "2025-03-14"),
        (["28-Mar-19", "27-Mar-25"], "2019-03-28"),
        (["98-Mar-14", "05-Apr-02"], "1998-03-14"),
        (["14-03-25", "28-03-25"], "2025-03-14"),
    ],
)
def test_the_place_of_a_short_year_is_settled_by_the_column(cells, first):
    assert read(cells)[0] == first


@pytest.mark.parametrize(
    "cells",
    [["25-Mar-14", "25-Apr-02"], ["25-Mar-14", "25-Mar-28"], ["14-03-25", "15-03-25"]],
)
def test_a_short_year_that_may_be_first_stops(cells):
    with pytest.raises(InputError, match="could be dmy or ymd; give --date-order"):
        read(cells)


def test_a_mistyped_day_does_not_turn_a_column_round():
    survey = OrderSurvey()
    survey.add("14-Mar-25", "20-Mar-25", "41-Mar-25")
    assert survey.settled(Calendar(UTC, latest=NOW, earliest_year=1969), "log").order == "dmy"
    with pytest.raises(InputError, match="give --date-order"):  # Where 41 may be 1941.
        survey.settled(Calendar(UTC, latest=NOW), "register")


def test_a_short_year_is_in_the_past_unless_that_is_too_long_ago():
    cells = ["15/06/65", "15/06/26", "15/06/27"]
    assert read(cells, order="dmy") == ["1965-06-15", "2026-06-15", "2027-06-15"]
    assert read(cells, order="dmy", earliest_year=1969)[0] == "2065-06-15"


def test_a_date_in_parts():
    parts = [(2025.0, 3, 4), ("25", "März", "4"), ("2025.0", "3.0", "4.0"), ("2025", "Mar", 4)]
    assert read([date_from_parts(*row) for row in parts]) == ["2025-03-04"] * 4
    with pytest.raises(ValueError, match="is not a date"):
        read([date_from_parts(2025, None, 4)])


@pytest.mark.parametrize(
    "converted",
    [
        [date(2025, 3, 1), date(2025, 11, 2)],
        ["2025-03-01", "2025-11-02"],
        ["01-Mar-25", "02-Nov-25"],
    ],
)
def test_dates_that_a_spreadsheet_swapped_stop_until_the_user_says(converted):
    cells = [converted[0], "17/01/2025", converted[1], "20/02/2025"]
    with pytest.raises(InputError, match="1 March 2025 may have been 3 January 2025"):
        read(cells, order="dmy")
    assert read(cells, swapped=True) == ["2025-01-03", "2025-01-17", "2025-02-11", "2025-02-20"]
    assert read(cells, swapped=False)[::2] == ["2025-03-01", "2025-11-02"]


@pytest.mark.parametrize(
    "cells",
    [
        [date(2025, 3, 1), "17/01/2025", date(2025, 2, 20)],
        [date(2025, 3, 1), "17/01/2025", "05/02/2025"],
        [date(2025, 3, 1), "17/03/2025", date(2025, 4, 2)],
        [date(2025, 3, 1), date(2025, 1, 2)],
    ],
)
def test_a_column_that_is_merely_mixed_is_taken(cells):
    assert read(cells)[0] == "2025-03-01"


@pytest.mark.parametrize(
    ("clocks", "expected"),
    [
        (["083000", "1430", "830", "30"], ["08:30", "14:30", "08:30", "00:30"]),
        ([83000, 1430.0], ["08:30", "14:30"]),
        ([83000, 143000, 1400], ["08:30", "14:30", "00:14"]),
        (["8", "14"], ["08:00", "14:00"]),
        ([0.354166666667, "0,5", "0.25", 0], ["08:30", "12:00", "06:00", "00:00"]),
        (["8.30", "0.25"], ["08:30", "00:25"]),
        (["오후 2:30", "1899-12-30 08:30:00", time(9)], ["14:30", "08:30", "09:00"]),
    ],
)
def test_a_column_settles_its_times_of_day(clocks, expected):
    assert read(["2025-03-14"] * len(clocks), clocks) == [f"2025-03-14T{t}" for t in expected]


def test_times_of_day_that_could_mean_something_else_are_not_guessed():
    with pytest.raises(InputError, match=r"8\.75 could be in decimal hours"):
        read(["2025-03-14"] * 2, ["14.50", "8.75"])
    with pytest.raises(ValueError, match="is two times of day"):
        read(["2025-03-14"], ["08:00-10:00"])


def test_a_zones_abbreviation_is_read_only_where_it_is_certain():
    twice = ["2025-10-26 02:30 CEST", "2025-10-26 02:30 CET"]
    assert read(twice, zone=BERLIN) == ["2025-10-26T00:30", "2025-10-26T01:30"]
    assert read(["2025-01-14 08:00 CST"], zone=ZoneInfo("Asia/Shanghai")) == ["2025-01-14T00:00"]
    for text in ("2025-01-14 08:00 CST", "2025-07-14 08:00 CET"):
        with pytest.raises(InputError, match="give the --timezone"):
            read([text], zone=BERLIN)
    assert read(["2025-07-14 08:00:00 CET"], zone=BERLIN, format="%F %T CET") == [
        "2025-07-14T06:00"
    ]


@pytest.mark.parametrize(
    ("origin", "unit", "cells", "expected"),
    [
        ("1899-12-30", "d", ["45853.5", 45853.0], ["2025-07-15T10:00", "2025-07-15"]),
        ("1904-01-01", "d", [44391.5, "2025-07-20"], ["2025-07-15T10:00", "2025-07-20"]),
        ("2025-01-01", "d", ["195.5", "195"], ["2025-07-15T11:00", "2025-07-14T23:00"]),
        ("1970-01-01", "h", ["486828"], ["2025-07-15T11:00"]),
    ],
)
def test_serial_days_follow_the_wall_clock_and_other_counts_elapse(origin, unit, cells, expected):
    assert read(cells, zone=BERLIN, origin=parse_instant(origin, BERLIN), unit=unit) == expected


@pytest.mark.parametrize(
    ("codes", "cell", "clock", "expected"),
    [
        ("%Y-%j %H%M", "2025-073 1430", None, "2025-03-14T14:30"),
        ("%y%m%d %H%M", "250314", "1430", "2025-03-14T14:30"),
        ("%y%m%d %H%M", "250314", time(14, 30), "2025-03-14T14:30"),
        ("%y%m%d %H%M", "250314", None, "2025-03-14"),
        ("%d%m%Y", 14032025, "2:30 PM", "2025-03-14T14:30"),
        ("%B %Y, %-d", "März 2025, 14", None, "2025-03-14"),
        ("%d %b %Y", "14 janv. 2025", None, "2025-01-14"),
        ("%d %b. %Y", "14 mai 2025", None, "2025-05-14"),
        ("%d%m%y", "150665", None, "1965-06-15"),
        ("%d%m%y", datetime(2025, 3, 14, 14, 30), None, "2025-03-14T14:30"),  # noqa: DTZ001
        ("%F %T%z", "2025-03-14 15:30:00+01:00", None, "2025-03-14T14:30"),
    ],
)
def test_an_explicit_format(codes, cell, clock, expected):
    assert read([cell], clock and [clock], format=codes) == [expected]


def test_too_few_digits_do_not_fit_a_format():
    with pytest.raises(ValueError, match="does not fit the format"):
        read(["20250314"], ["1430"], format="%Y%m%d %H%M%S")


@pytest.mark.parametrize(
    "codes", ["dd/mm/yyyy", "%d.%m", "%d.%M.%Y", "%F %H:%m", "%F %I:%M", "%F %T %Z", "%F %Q", "%"]
)
def test_a_format_that_would_misread_is_refused(codes):
    with pytest.raises(InputError, match="--time-format: "):
        read(["2025-03-14"], format=codes)


@pytest.mark.slow
def test_english_needs_no_locale_data():
    code = """
import sys
from datetime import UTC
from monitor.tables.dates import *
survey, cells = OrderSurvey(), ["14-Mar-25 2:30 PM", "Fri Mar 14 14:30:00 UTC 2025", "2025-03-14"]
survey.add(*cells)
assert all(map(survey.settled(Calendar(UTC), "").instant, cells))
assert read_duration("1 hour and 5 min", None, ".") and not looks_like_date("seal leak")
assert "babel" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
