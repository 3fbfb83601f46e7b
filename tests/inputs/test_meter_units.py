"""A group's laws and limits are written in the unit of its meter, and amounts are shown in it."""

import pytest

from monitor.config.load import parse_config
from monitor.errors import InputError
from monitor.laws import Exponential, Weibull
from monitor.usage import Usage

HOUR, YEAR = 3600, 365.25 * 86_400


def group(unit, *lines):
    meter = f'meter.unit = "{unit}"' if unit else ""
    return parse_config("\n".join(['[groups.g]\nassets = ["a"]', meter, *lines])).groups["g"]


def with_h0(h0):
    return f"test = {{ h0 = {{ {h0} }}, h1 = {{ ratio = 2 }} }}"


@pytest.mark.parametrize(
    ("unit", "h0", "mean", "promise"),
    [
        ("km", 'mtbf = "20000km"', 20_000, (20_000, "km")),
        ("km", 'mtbf = " 20000 km"', 20_000, (20_000, "km")),
        ("km", 'rate = "4/100000km"', 25_000, (4, 100_000, "km")),
        ("km", 'rate = "0.001/km"', 1000, (0.001, 1, "km")),
        ("cycles", 'mtbf = "5e4cycles"', 50_000, (50_000, "cycles")),
        ("each", 'mtbf = "5each"', 5, (5, "each")),
        ("m3", 'rate = "2/1e3 m3"', 500, (2, 1000, "m3")),
        ("kWh", 'mtbf = "7kWh"', 7, (7, "kWh")),
        ("h", 'mtbf = "2d"', 48 * HOUR, (2, "d")),
    ],
)
def test_a_promise_is_read_in_the_unit_of_the_meter(unit, h0, mean, promise):
    test = group(unit, with_h0(h0)).test
    assert test.h0.mean() == pytest.approx(mean)
    assert test.promise == promise


def test_every_amount_of_use_is_in_that_unit_and_other_spans_stay_time():
    trucks = group(
        "km",
        'meter.max_rate = "1728km/d"',
        'merge_within = "1h"',
        with_h0('mtbf = "1000km"').replace("h1", 'max_exposure = "40000km", h1'),
        'change.false_alarm_every = "1e6km"',
        'forecast.law = { name = "weibull", shape = 2, scale = "5e4km" }',
        'forecast.horizons = ["1d"]',
    )
    assert trucks.meter.max_rate == pytest.approx(0.02)
    assert (trucks.merge_within, trucks.forecast.horizons) == (HOUR, {"1d": 24 * HOUR})
    assert (trucks.test.max_exposure, trucks.change.false_alarm_every) == (40_000, 1e6)
    assert trucks.forecast.law == Weibull(shape=2, scale=50_000)


def test_the_next_group_is_not_read_in_the_unit_of_the_last():
    text = '[groups.a]\nassets = ["a"]\nmeter.unit = "km"\n[groups.b]\nassets = ["b"]\n'
    assert parse_config(text + with_h0('mtbf = "1h"')).groups["b"].test.h0 == Exponential(1 / HOUR)


@pytest.mark.parametrize(
    ("unit", "mtbf", "every"), [("km", "2000km", 100_000), ("h", "2000h", 10 * YEAR)]
)
def test_false_alarms_default_to_fifty_lives_where_use_is_not_time(unit, mtbf, every):
    change = group(unit, with_h0(f'mtbf = "{mtbf}"'), "change = {}").change
    assert change.false_alarm_every == pytest.approx(every)


@pytest.mark.parametrize(
    ("unit", "line", "error"),
    [
        ("km", with_h0('mtbf = "2000h"'), "h0.mtbf: .2000h. is not an amount in km, the unit of"),
        ("km", with_h0('mtbf = "2000m"'), "is not an amount in km"),
        ("km", with_h0("mtbf = 500"), 'write it as "500km"'),
        ("km", with_h0('mtbf = "0km"'), "must be above zero"),
        ("cycles", with_h0('rate = "1/5s"'), 'write it as "3/100000cycles"'),
        ("km", 'change.false_alarm_every = "10y"', "false_alarm_every: .* not an amount in km"),
        (None, with_h0('mtbf = "2000km"'), 'or give the group meter = { unit = "km" }'),
        (None, with_h0('rate = "1/9cycles"'), 'meter = { unit = "cycles" }'),
        ("h", with_h0('mtbf = "2000km"'), "the group's meter counts time"),
        ("h", with_h0('mtbf = "2000 hours"'), 'write "2000h"'),
        ("hours", "", 'meter.unit: .hours. is a unit of time; write "h"'),
        ("H", "", 'write "h"'),
        ("1000 km", "", "is not a unit"),
        ("km", 'meter.max_rate = "1500mi/d"', "write the most km in a span of time"),
        ("km", "meter.max_rate = 1500", "write the most km in a span of time"),
        (
            "km",
            with_h0('mtbf = "1000km"').replace("h1", 'max_exposure = "10km", h1'),
            r'the shortest that holds both risks is "\d+km"',
        ),
    ],
)
def test_a_wrong_unit_is_refused_with_the_right_one(unit, line, error):
    with pytest.raises(InputError, match=error):
        group(unit, line)


def test_a_meter_in_m_is_said_to_count_minutes():
    config = parse_config('[groups.g]\nassets = ["a"]\nmeter.unit = "m"')
    assert "is minutes" in next(config.warnings())


@pytest.mark.parametrize(
    ("unit", "seconds", "amount", "rate"),
    [
        (None, 12_400 * HOUR, "517d", "0.707/y"),
        ("h", 12_400 * HOUR, "12,400 h", "8.06 per 100,000 h"),
        ("km", 52_049, "52,000 km", "1.92 per 100,000 km"),
        ("km", 1000, "1,000 km", "1 per 1,000 km"),
        ("km", 0.5, "0.5 km", "2 per km"),
    ],
)
def test_amounts_and_rates_are_written_in_the_unit(unit, seconds, amount, rate):
    assert (Usage(unit).amount(seconds), Usage(unit).rate(1 / seconds)) == (amount, rate)
