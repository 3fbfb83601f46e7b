"""The Crow-AMSAA shape and the mean cumulative function. Times are hours."""

import csv
import math
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from monitor.analyses import failure_curve as curves
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.exposure import Exposure
from monitor.events import Subject
from monitor.fitting.gamma_bounds import gamma_quantile, normal_deviate
from monitor.render.metrics import snapshot_samples
from monitor.render.text import status_lines
from tests.support.logs import as_event
from tests.support.plant import Tracked, event, group, instant

ONE = group(assets='["a"]')


def failures(*times, asset="a"):
    return [event(time, "failure", asset) for time in times]


def growth(config, events, at):
    return Tracked(config, *events).group(at)["growth"]


def curve(config, events, at):
    results = Tracked(config, *events).plant.snapshot(instant(at)).groups["g"]
    return curves.failure_curve(results[Exposure], results[DispersionStatus], 0.95)


@pytest.mark.parametrize("shape", [5, 20, 1000])
def test_the_gamma_quantiles_are_within_a_percent(shape):
    found = [gamma_quantile(shape, side * normal_deviate(0.95)) for side in (-1, 1)]
    assert found == pytest.approx(stats.gamma.ppf([0.025, 0.975], shape) / shape, rel=0.01)


# Each has failures at an exposure of 2, 4, 8 and 16 hours, in a watch of 32.
SAME_EXPOSURES = {
    "one asset": (ONE, failures(2, 4, 8, 16), 32),
    "two": (group(), [*failures(1, 4), *failures(2, 8, asset="b")], 16),
    "one retires": (group(), [*failures(1, 2, 6, 14), event(2, "retire", "b")], 30),
    "one joins": (
        group(assets='["a", "b*"]'),
        [*failures(2, 4, 8, 12), event(8, "start", "b")],
        20,
    ),
    "a stop": (ONE, [*failures(2, 4, 18, 26), event(5, "stop", "a"), event(15, "start", "a")], 42),
    "a gap": (ONE, [*failures(2, 4, 9, 18, 26), event(5, "blind", "g", until=15)], 42),
    "a failure at the origin": (ONE, failures(0, 2, 4, 8, 16), 32),
    "a failure that ends the watch": (ONE, failures(2, 4, 8, 16, 32), 32),
    "a reporting delay": (ONE + 'reporting_delay = "10h"', failures(2, 4, 8, 16, 40), 42),
    "a meter": (
        ONE + 'meter = { unit = "km" }',
        [
            *failures(2, 4, 5, 7),
            *(event(t, "meter", "a", value=km) for t, km in ((0, 0), (4, 4), (11, 32))),
        ],
        11,
    ),
}


@pytest.mark.parametrize(("config", "events", "at"), SAME_EXPOSURES.values(), ids=SAME_EXPOSURES)
def test_the_shape_follows_from_the_exposure_at_each_failure(config, events, at):
    found, shape = growth(config, events, at), 4 / ((4 + 3 + 2 + 1) * math.log(2))
    assert (found["failures"], found["finding"]) == (4, "no_trend")
    assert [found[key]["estimate"] for key in ("shape", "rate")] == pytest.approx(
        [shape, 1 - shape]
    )
    assert found["laplace"] == pytest.approx((7.5 / 32 - 0.5) * math.sqrt(48))


@pytest.mark.parametrize("times", [(), (1, 2), (9, 9, 9, 9, 9), (0, 0, 0, 0)])
def test_too_few_failures_have_no_shape(times):
    found = growth(ONE, failures(*times), 9)
    assert (found["finding"], found["shape"]["estimate"]) == ("too_few", None)


def power_law(shape, count=20):
    """Failures at the law's own quantiles, in a watch of 1,000 hours."""
    return failures(*(1000 * ((n + 0.5) / count) ** (1 / shape) for n in range(count)))


@pytest.mark.parametrize(
    ("shape", "words", "direction"),
    [
        (3, "failures are becoming more frequent", 1),
        (1, "no trend is shown", 0),
        (0.3, "failures are becoming less frequent", -1),
    ],
)
def test_the_finding_is_in_the_text_and_the_metrics(shape, words, direction):
    snapshot = Tracked(ONE + 'bursts = "ignore"', *power_law(shape)).plant.snapshot(instant(1000))
    (line,) = (line for line in status_lines(snapshot) if line.startswith("  growth "))
    assert words in line
    assert line.endswith("if failures are independent") == bool(direction)
    samples = {
        (name, labels.get("estimate")): value for name, labels, value in snapshot_samples(snapshot)
    }
    assert samples["group_growth_direction", None] == direction
    assert samples["group_growth_shape", "lower"] < shape < samples["group_growth_shape", "upper"]
    assert samples["group_growth_rate", "lower"] == 1 - samples["group_growth_shape", "upper"]


def test_one_failure_just_after_the_origin_is_no_good_news():
    found = growth(ONE, [*failures(1e-6), *power_law(1, 8)], 1000)
    assert (found["shape"]["upper"] < 1, found["finding"]) == (True, "no_trend")
    assert "Laplace's test does not bear out" in found["sentence"]


def test_a_fleet_that_is_known_only_by_its_failures_shows_no_improvement():
    # One asset fails steadily. Forty others join by their only failure, and dilute its rate.
    events = [*power_law(1, 50), *(event(25 * n, "failure", f"b{n}") for n in range(1, 41))]
    found = growth(group('bursts = "ignore"', assets='["a", "b*"]'), events, 1000)
    assert (found["laplace"] < -3, found["finding"]) == (True, "no_trend")
    assert "40 assets joined the group by failing" in found["sentence"]


def test_good_news_carries_the_doubt_about_the_group():
    found = growth(ONE + 'bursts = "ignore"', [*power_law(0.3), event(1000, "blind", "g")], 1100)
    assert found["finding"] == "less_frequent"
    assert found["sentence"].endswith("but the group is not being watched")


@pytest.mark.parametrize("shape", [1, 2])
def test_bursts_of_six_give_about_the_interval_of_one_failure_each(shape):
    rng = random.Random(0)
    starts = [24_000 * rng.random() ** (1 / shape) for _ in range(100)]
    bursts = failures(*(start + rng.random() for start in starts for _ in range(6)))
    found = growth(ONE, bursts, 24_001)["shape"]
    estimate = 100 / sum(math.log(24_001 / start) for start in starts)
    lower, upper = estimate * stats.gamma.ppf([0.025, 0.975], 100) / 100
    # A trend adds a little to the dispersion. That of the MTBF's band would double the width.
    assert found["estimate"] == pytest.approx(estimate, rel=0.01)
    assert 0.9 < (found["upper"] - found["lower"]) / (upper - lower) < 1.5


def test_the_curve_counts_an_asset_only_while_it_is_present_and_watched():
    events = [
        *failures(10, 45, 65, 80),
        *failures(20, 35, asset="b"),
        event(30, "blind", "b", until=50)._replace(subject=Subject.ASSET),
        event(40, "retire", "c"),
        event(60, "blind", "g", until=70),
        event(75, "stop", "b"),
    ]
    found = curve(group(assets='["a", "b", "c"]'), events, 100)
    assert found.times.tolist() == [instant(time) for time in (10, 20, 45, 80)]
    assert found.mean == pytest.approx(np.cumsum([1 / 3, 1 / 3, 1, 1 / 2]))
    # The residuals of a, b and c are (2, -1, -1) / 9, then (1, 1, -2) / 9, and at last
    # a quarter more for a and a quarter less for b.
    last = (1 / 9 + 1 / 4) ** 2 + (1 / 9 - 1 / 4) ** 2 + 4 / 81
    assert found.robust_variance == pytest.approx([6 / 81, 6 / 81, 6 / 81, last])


def test_assets_that_never_failed_are_at_risk_too():
    found = curve(group("fleet_size = 10", assets='["*"]'), failures(10, 20), 100)
    assert (found.assets, found.mean.tolist()) == (10, [0.1, 0.2])
    assert found.robust_variance[-1] == pytest.approx(0.18**2 + 9 * 0.02**2)


def test_one_asset_has_the_band_of_a_poisson_count():
    found = curve(ONE, failures(*range(10, 110, 10)), 200)
    assert found.robust_variance == pytest.approx(0)
    garwood = stats.chi2.ppf(0.025, 20) / 2, stats.chi2.ppf(0.975, 22) / 2
    assert (found.lower[-1], found.upper[-1]) == pytest.approx(garwood, rel=3e-3)
    assert "for this asset only" in found.note


def test_no_watched_failure_gives_no_curve():
    assert curve(ONE, [*failures(10), event(5, "blind", "g")], 20) is None


def test_a_long_curve_is_thinned_but_exact(monkeypatch):
    monkeypatch.setattr(curves, "MOST_POINTS", 10)
    found = curve(ONE, failures(*range(1, 50), 900), 1000)
    assert len(found.times) <= 10
    hours = (found.times - instant(0)) / (instant(1) - instant(0))
    assert (found.mean.tolist(), hours[-1]) == (np.minimum(hours, 50).tolist(), 900)


def imported(relmon, path, assets, at, *imports):
    Path("config.toml").write_text(group(assets=assets))
    for options in imports:
        options = f"--origin 2020-01-01 --until {at} {options}"
        assert relmon("import", path, *options.split()).status == 0
    return relmon("status", "--json", "--at", at).json["groups"]["g"]["growth"]


@pytest.mark.slow
def test_uss_grampus_has_the_shape_of_surpyval(relmon, records):
    # Each thousand hours stands as a day, which changes no shape.
    options = "--asset unit --time kilohours --time-unit d --where event=Repair"
    found = imported(relmon, records / "classic/uss_grampus.csv", '["101"]', "2020-01-17", options)
    assert (found["failures"], found["finding"]) == (56, "no_trend")
    # By surpyval 0.32's CrowAMSAA, and by scipy's chi-squared law with 112 degrees of freedom.
    assert found["shape"]["estimate"] == pytest.approx(1.135071, abs=1e-6)
    assert (found["shape"]["lower"], found["shape"]["upper"]) == pytest.approx(
        (0.85742, 1.45107), abs=1e-4
    )
    assert found["laplace"] == pytest.approx(0.397, abs=5e-4)


@pytest.mark.slow
def test_the_valve_seats_have_the_shape_and_the_curve_of_surpyval(relmon, records):
    path = records / "classic/nelson_valve_seats.csv"
    engines = str(sorted({row["id"] for row in csv.DictReader(path.read_text().splitlines())}))
    columns = "--asset id --time time --time-unit d --where status="
    found = imported(
        relmon, path, engines, "2022-03-01", f"{columns}1", f"{columns}0 --kind retire --additional"
    )
    # By surpyval 0.32's CrowAMSAA, given the fleet's summed days at each replacement.
    assert found["shape"]["estimate"] == pytest.approx(1.397064, abs=1e-6)

    events = [as_event(fields) for fields in relmon("export").lines if "asset" in fields]
    drawn = curve(group(assets=engines), events, 24 * 800)
    rows = (
        drawn.times.searchsorted([instant(24 * day) for day in (100, 300, 400, 600, 761)], "right")
        - 1
    )
    # By its NonParametricCounting. reliability 0.9.0 has the same means.
    means = [0.1463414634, 0.4634146341, 0.6585365854, 1.0142641395, 1.5426875136]
    variances = [0.0030469668, 0.0120137549, 0.0173822202, 0.0302218505, 0.0971295089]
    assert drawn.mean[rows] == pytest.approx(means)
    assert drawn.robust_variance[rows] == pytest.approx(variances)
