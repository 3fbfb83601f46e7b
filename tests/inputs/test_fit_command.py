import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from monitor.cli.output import print_lines
from monitor.config import parse_config
from monitor.events import to_fields
from monitor.laws import Exponential
from monitor.render.reports import fit as fit_report
from tests.analyses.test_learning import FLEET, worn_out
from tests.support.plant import HOUR, group

HEAVILY_CENSORED = "hours,status,count\n1,F,1\n2,F,1\n3,F,1\n4,F,1\n5,F,1\n6,S,100\n"


def best(result):
    return result.json["ranking"][0]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("genfan_generator_fans", "--law weibull --unit s", (1.058446, 26296.8)),
        ("bearing_cage", "--law weibull --unit s", (2.03532, 11792.18)),
        ("lieblein_zelen_ball_bearings", "--law weibull", (2.10185, 81.875)),
        ("proschan_aircon_13_planes", "--law weibull", (0.92455, 89.557)),
        ("transceiver_repair_times", "--law inverse-gaussian --unit s", (3.60652, 1.65885)),
        (
            "birnbaum_saunders_aluminium",
            "--law birnbaum-saunders --where stress_psi=31000",
            (0.170385, 131.8188),
        ),
    ],
)
def test_classic_fits_are_reproduced(relmon, records, name, options, expected):
    law = best(relmon("fit", records / f"classic/{name}.csv", "--json", *options.split()))
    first, second = law["parameters"].values()
    assert first == pytest.approx(expected[0], abs=6e-6)
    assert second == pytest.approx(expected[1], rel=1e-5, abs=0.005 * (expected[1] > 10))


def test_a_history_under_minimal_repair_gives_the_power_law(relmon, records):
    options = "--time kilohours --repair minimal --law weibull --json"
    law = best(relmon("fit", records / "classic/uss_grampus.csv", *options.split()))
    assert law["parameters"]["shape"] == pytest.approx(1.1351, abs=5e-5)


@pytest.mark.slow
def test_the_titan_gpus_are_fitted_and_ranked(relmon, records):
    found = relmon(
        "fit", records / "fleet/titan_gpu_lifetimes.csv.xz", "--time", "years", "--json"
    ).json
    assert (found["lives"], found["failures"]) == (30_207, 5027 + 62)
    assert len(found["ranking"]) + len(found["refused"]) == 15
    assert found["ranking"][0]["name"].startswith("spline")
    assert "does not fit the lives well" in found["ranking"][0]["warnings"][0]


@pytest.mark.parametrize(
    "text",
    [
        HEAVILY_CENSORED,
        "Fans\n\nHours;Censored;Count\n1,0;no;1\n2;no;1\n3;no;1\n4;no;1\n5;no;1\n6;yes;100",
    ],
)
def test_obvious_columns_are_found(relmon, text):
    Path("lives.csv").write_text(text)
    result = relmon("fit", "lives.csv", "--law", "weibull", "--json")
    assert best(result)["parameters"]["shape"] == pytest.approx(1.2155, abs=5e-5)
    assert "few failures" in best(result)["warnings"][0]
    assert "failed from" in result.err


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,failed\n4,0\n6,0", "", "no failures, so no fit; the rate is below 0.2996/h"),
        ("hours,failed\n4,0\n6,1", "--law weibull", "not identifiable"),
        ("hours\n4\nlots\n5\n6", "", "lives.csv:3: hours: 'lots' is not a number"),
        ("hours\n4\n-1", "", "lives.csv:3: hours: -1 is negative"),
        ("hours,status\n4,broken", "", "is 'broken' a failure? Give --failed status=VALUE"),
        ("hours,status\n4,F", "--failed status=Failed", "no row has 'failed' in status"),
        ("a,b\n1,2", "", "give --time, one of a, b"),
        ("a,b\n1,2", "--time aa", "has no column 'aa'; did you mean \"a\""),
        ("hours;n\n1,234;1\n2,500;1", "", "as 1.234 or 1234; give --decimal"),
        (HEAVILY_CENSORED, "--law weibul", 'did you mean "weibull"'),
        (
            HEAVILY_CENSORED,
            "--law spline-exponential --knot 5.5",
            "segment 2, after knot 1, is empty",
        ),
        ("cycles\n1\n2", "--test-block", "give --unit"),
    ],
)
def test_what_cannot_be_fitted_is_explained(relmon, text, options, message):
    Path("lives.csv").write_text(text)
    result = relmon("fit", "lives.csv", *options.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_short_records_show_a_trend_only_if_there_is_one(relmon):
    lives = np.random.default_rng(0).exponential(size=(200, 3))
    for shrinking, warnings in ((1, 0), (0.4, 1)):
        rows = (
            f"{n},{life * shrinking**k}"
            for n, row in enumerate(lives)
            for k, life in enumerate(row)
        )
        Path("lives.csv").write_text("\n".join(["unit,hours", *rows]))
        options = "--asset unit --repair renewal --law weibull --json"
        found = best(relmon("fit", "lives.csv", *options.split()))["warnings"]
        assert sum("grow more frequent" in w or "grow less" in w for w in found) == warnings


@pytest.mark.slow
def test_from_a_groups_history_to_a_test(relmon):
    Path("config.toml").write_text(group(**FLEET))
    Path("in.jsonl").write_text("\n".join(json.dumps(to_fields(e)) for e in worn_out(4, 2000)))
    relmon("import", "in.jsonl")
    assert best(relmon("fit", "g", "--json"))["mean"] == pytest.approx(89.3 * HOUR, rel=0.04)
    assert "Best: weibull" in relmon("fit", "g", "--law", "weibull", "--plot", "fit.svg").out
    assert "Probability plot" in Path("fit.svg").read_text()

    h0 = parse_config(group(**FLEET) + relmon("fit", "g", "--test-block").out).groups["g"].test.h0
    assert len(h0.knots) > 1
    assert h0.cdf([50 * HOUR, 100 * HOUR]) == pytest.approx([0.1175, 0.632], abs=0.05)


@pytest.mark.parametrize("name", ["line\u00a01", 'a "b"\\', "a\tb\x7f", "насос.2", "\U000e0001"])
def test_a_test_block_is_valid_toml_for_any_name(capsys, name):
    print_lines(fit_report.test_block(name, Exponential(1 / HOUR), "h"))
    assert list(tomllib.loads(capsys.readouterr().out)["groups"]) == [name]
