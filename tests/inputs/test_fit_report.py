"""What `relmon fit` says of quantiles, of equally good laws and of inspections."""

import json
from pathlib import Path

import pytest

from monitor.events import to_fields
from tests.analyses.test_learning import FLEET, worn_out
from tests.support.plant import HOUR, group

FEW_LAWS = ["--law", "smallest-extreme-value", "--law", "weibull", "--law", "lognormal"]
EARLY_FAILURES = "hours,failed,count\n230,1,1\n420,1,1\n990,1,1\n1010,1,1\n1500,1,1\n1550,0,400"


def by_name(document):
    return {law["name"]: law for law in document["ranking"]}


def test_inspections_are_fitted(relmon, cases):
    found = relmon("fit", "inspections.csv", "--law", "weibull", "--json").json
    [law] = found["ranking"]
    assert law["parameters"]["shape"] == pytest.approx(2.1416, abs=5e-5)
    assert law["parameters"]["scale"] == pytest.approx(2180.9, abs=0.05)
    assert (found["lives"], found["failures"], found["interval_censored"]) == (47, 17, 17)
    assert list(law["tests"]) == ["pearson"]


@pytest.mark.slow
def test_inspections_are_ranked_without_the_splines_and_drawn(relmon, cases):
    text = relmon("fit", "inspections.csv", "--plot", "fit.svg").out
    assert "spline-weibull: a law with knots needs exact ages" in text
    assert "Kolmogorov's needs exact ages" in text
    assert "Turnbull's estimate" in Path("fit.svg").read_text()


def test_inspections_that_overlap_are_said_to_be_untested(relmon):
    Path("lives.csv").write_text("lower,upper,count\n0,5,4\n3,8,6\n7,12,5\n10,,9")
    assert "No fit is tested: that needs exact" in relmon("fit", "lives.csv", "--law", "gamma").out


@pytest.mark.slow
def test_the_bearing_cage_shows_its_weibull(relmon, records):
    path = records / "classic/bearing_cage.csv"
    found = relmon("fit", path, "--json").json
    b10 = by_name(found)["weibull"]["quantiles"][1]
    assert "weibull" in found["as_good"]
    assert b10["age"] / HOUR == pytest.approx(11792.18 * 0.1053605 ** (1 / 2.03532), rel=1e-5)
    assert b10["extrapolated"]
    text = relmon("fit", path, "--plot", "fit.svg").out
    assert "They disagree about B10: from 2,270 h (smallest-extreme-value) to 6,390 h" in text
    weibull = text.partition("As good: weibull")[2]
    assert all(figure in weibull for figure in ("2.03532", "11792.2", "3903"))
    assert "weibull of shape 2.04 (1.07 to 3.86): B10 3,900 h" in Path("fit.svg").read_text()


def test_a_weibull_that_is_as_good_is_shown_beside_the_best(relmon):
    Path("lives.csv").write_text(EARLY_FAILURES)
    text = relmon("fit", "lives.csv", *FEW_LAWS).out
    assert "Best: weibull" not in text
    assert "and include the Weibull" in text
    assert "As good: weibull" in text
    assert "They disagree about B50" in text
    assert "They disagree about B1:" not in text
    assert "the data end at 1,550 h" in text


def test_a_weibull_that_is_far_behind_is_not_shown(relmon):
    Path("lives.csv").write_text("hours\n100\n101\n102\n103\n105\n108\n115\n130\n190")
    text = relmon("fit", "lives.csv", "--law", "weibull", "--law", "largest-extreme-value").out
    assert "Best: largest-extreme-value" in text
    assert ": weibull" not in text
    assert "do not choose" not in text


def test_a_bound_that_the_data_do_not_give_is_null(relmon):
    Path("lives.csv").write_text("lower,upper,count\n0,100,2\n100,,18\n0,200,3\n200,,17")
    options = "fit", "lives.csv", "--law", "weibull", "--percentile", "50"
    assert relmon(*options, "--json").json["ranking"][0]["quantiles"][0]["interval"][1] is None
    assert "no bound" in relmon(*options).out


@pytest.mark.slow
def test_a_group_has_the_percentiles_that_are_asked_for(relmon):
    Path("config.toml").write_text(group(**FLEET))
    Path("in.jsonl").write_text("\n".join(json.dumps(to_fields(e)) for e in worn_out(4, 200)))
    relmon("import", "in.jsonl")
    options = "--law weibull --percentile 63.212056 --percentile 0.1% --json"
    [law] = relmon("fit", "g", *options.split()).json["ranking"]
    early, characteristic = law["quantiles"]
    assert early["probability"] == 0.001
    assert characteristic["age"] == pytest.approx(law["parameters"]["scale"])
    assert characteristic["interval"][0] < 100 * HOUR < characteristic["interval"][1]


def test_under_minimal_repair_a_quantile_is_of_the_first_failure(relmon):
    Path("lives.csv").write_text("hours\n3\n5\n9\n10")
    result = relmon("fit", "lives.csv", "--repair", "minimal", "--law", "exponential")
    assert "10% have had a first failure" in result.out


@pytest.mark.parametrize("percent", ["0", "100", "nan", "B10"])
def test_a_percentile_is_between_0_and_100(relmon, capsys, percent):
    with pytest.raises(SystemExit):
        relmon("fit", "lives.csv", "--percentile", percent)
    assert "such as 10 for B10" in capsys.readouterr().err
