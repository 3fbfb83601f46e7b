import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.stock import simulated_coverage
from monitor.events import to_fields
from monitor.laws import Exponential, Lognormal, Weibull
from monitor.reserve import replacement_age
from tests.analyses.test_learning import FLEET, worn_out
from tests.analyses.test_spares import CONSTANT, PART, WEARING, kit, stock
from tests.analyses.test_verdicts import failures
from tests.support.plant import HOUR, Tracked, event, group

LEARNT = 'forecast = { law = "exponential", horizons = ["200h"] }'


def forecast(*events, at):
    return Tracked(group(LEARNT), *events).group(at)["forecast"]["200h"]


def test_few_failures_widen_the_forecast():
    found = forecast(*failures(20, 50, 90), at=100)
    predictive = stats.nbinom(3.5, 1 / 3)
    assert (found["expected"], found["upper"]) == (
        pytest.approx(predictive.mean()),
        predictive.ppf(0.95),
    )


def test_bursts_and_drift_widen_and_move_it():
    times = np.cumsum(np.random.default_rng(0).exponential(20, 600))
    times = times[times < 10_000]
    assert forecast(*failures(*times), at=10_000)["upper"] == pytest.approx(15, abs=1)
    # The same rate in bursts of five: Poisson(2) bursts have the 95% quantile 5.
    bursts = forecast(*failures(*np.repeat(5 * times[times < 2000], 5)), at=10_000)
    assert 20 <= bursts["upper"] <= 30
    rising = forecast(*failures(*times, *(8000 + times / 5)), at=10_000)
    assert rising["expected"] == pytest.approx(60, rel=0.2)


def test_it_allows_for_the_time_that_assets_stand():
    rng = random.Random(0)
    shifts = [
        event(10 * day + hour, kind, asset)
        for day in range(300)
        for asset in "ab"
        for hour, kind in ((0, "start"), (2.5, "stop"))
    ]
    times = (10 * rng.randrange(300) + rng.uniform(0, 2.5) for _ in range(150))
    assert forecast(*shifts, *failures(*times), at=3000)["expected"] == pytest.approx(10, rel=0.15)


def test_routine_replacements_are_demand_too():
    planned = [event(50 * n, "replace", "a") for n in range(1, 21)]
    assert kit(*planned, at=1000)["required"] == stats.poisson(4 + 4).ppf(0.95)


def test_the_order_quantity_and_the_time_until_empty():
    part = kit(stock(0, 5), event(1, "order", "kit", value=1))
    assert (part["required"], part["to_order"]) == (8, 2)
    assert part["seconds_until_empty"] == pytest.approx(
        stats.gamma(5).median() * 50 * HOUR, rel=0.01
    )
    # Two new assets that wear out: the first failure's median is sqrt(ln 2 / 2) scales.
    part = kit(stock(0, 1), config=group(WEARING) + PART, at=0)
    assert part["seconds_until_empty"] == pytest.approx(
        100 * HOUR * math.sqrt(math.log(2) / 2), rel=0.05
    )


def test_demand_past_counting_still_alerts():
    part = kit(stock(0, 5), config=group(CONSTANT.replace("100h", "0.1s")) + PART)
    assert (part["required"], part["alert"]) == (None, True)


def test_the_cheapest_replacement_age():
    def cost(age):
        lived = math.sqrt(math.pi) / 2 * math.erf(age)
        return (10 - 9 * math.exp(-(age**2))) / lived

    best = optimize.minimize_scalar(cost, bounds=(0.01, 3), options={"xatol": 1e-9})
    assert replacement_age(Weibull(2, 1), planned_cost=1, failure_cost=10) == pytest.approx(
        best.x, rel=1e-4
    )
    costs = WEARING.replace("horizons", "planned_cost = 1, failure_cost = 10, horizons")
    found = Tracked(group('repair = "minimal"', costs)).group(0)["replacement"]
    assert found["age_seconds"] == pytest.approx(100 * HOUR / math.sqrt(10), rel=1e-4)


@pytest.mark.parametrize("law", [Weibull(0.6, 1), Exponential(1), Lognormal(2, 1)])
def test_without_wear_it_is_best_to_run_to_failure(law):
    assert replacement_age(law, 1, 10) == math.inf


@pytest.mark.slow
def test_simulated_fleets_are_covered_after_ten_failures():
    """By the binomial law, a true cover of 95% passes 99.1% of the time, and one of 88% 1.7%."""
    assert simulated_coverage(2, 5, 10, runs=300) >= 276 / 300


@pytest.mark.slow
def test_the_commands_print_draw_and_never_look_ahead(relmon):
    Path("config.toml").write_text(group(LEARNT.replace("exponential", "weibull"), **FLEET) + PART)
    Path("in.jsonl").write_text("\n".join(json.dumps(to_fields(e)) for e in worn_out(5, 1200)))
    relmon("import", "in.jsonl")
    found = relmon("forecast", "g", "--horizon", "893h", "--json").json
    assert found["forecast"]["893h"]["expected"] == pytest.approx(200, rel=0.08)
    assert "Part kit" in relmon("forecast", "g", "--plot", "f.png").out

    tested = relmon("backtest", "g", "--horizon", "100h", "--plot", "b.png", "--json").json
    first = tested["windows"][0]
    then = relmon("forecast", "g", "--horizon", "100h", "--at", first["start"], "--json").json
    assert (len(tested["windows"]), first["stocks"]["relmon"]) == (
        3,
        then["forecast"]["100h"]["upper"],
    )
    assert all(Path(name).stat().st_size for name in ("f.png", "b.png"))
    assert "try a shorter --horizon" in relmon("backtest", "g").err
