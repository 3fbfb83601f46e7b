import json
import math
from pathlib import Path

import pytest

from monitor.config import parse_config
from monitor.planning.plan import make_plan
from monitor.render.reports.plan import plan_document
from tests.analyses.test_verdicts import PUBLISHED_TEST, YEAR
from tests.support.plant import HOUR, Tracked, event, group


def constant(ratio, alpha=0.1, beta=0.1):
    """Times come out in MTBFs."""
    return f"""
    test.h0 = {{ mtbf = "1s" }}
    test.h1 = {{ ratio = {ratio} }}
    test.alpha = {alpha}
    test.beta = {beta}
    """


def plan(*lines, assets='["a"]'):
    return plan_document(make_plan(parse_config(group(*lines, assets=assets)).groups["g"]))


def risks(document):
    return document["alpha"], document["beta"]


@pytest.mark.parametrize(
    ("ratio", "risk", "under_h0", "under_h1", "fixed"),
    [
        (1.1, 0.01, 960.21165, 930.23834, 2271.868),
        (1.5, 0.1, 18.598761, 16.284301, 32.927),
        (2, 0.1, 5.7326811, 4.5818262, 10.064),
        (2, 0.05, 8.6381797, 6.8932605, 15.707),
        (3, 0.1, 1.9538099, 1.3811306, 3.092),
    ],
)
def test_lengths_match_high_precision_values(ratio, risk, under_h0, under_h1, fixed):
    found = plan(constant(ratio, risk, risk), assets='["a{1..4}"]')
    assert risks(found) == pytest.approx((risk, risk), rel=1e-9)
    assert found["expected_exposure_seconds"] == pytest.approx(
        {"h0": under_h0, "h1": under_h1}, rel=1e-7
    )
    assert found["expected_failures"]["h1"] == pytest.approx(ratio * under_h1)
    assert found["false_rejection_every_seconds"] == pytest.approx(under_h0 / 4 / risk)
    assert found["fixed_length"]["length"] == pytest.approx(fixed, abs=5e-4)
    assert found["fixed_length"]["saving"]["h0"] == pytest.approx(1 - under_h0 / fixed, abs=1e-4)


@pytest.mark.parametrize(
    ("bounds", "reject", "true_risks", "within", "years"),
    [
        ("exact", 1.857125, (0.1, 0.1), 1e-6, (3.05, 2.17)),
        ("wald", 2.197225, (0.072025, 0.103108), 1e-6, (3.25, 2.56)),
        ("segmentwise", 1.880258, (0.182, 0.091), 5e-4, (2.57, 1.61)),
    ],
)
def test_the_published_example(bounds, reject, true_risks, within, years):
    found = plan('repair = "minimal"', PUBLISHED_TEST, f'test.bounds = "{bounds}"')
    assert (found["bounds"], found["reject_bound"]) == (bounds, pytest.approx(reject, abs=1e-6))
    assert risks(found) == pytest.approx(true_risks, abs=within)
    lengths = [seconds / HOUR / YEAR for seconds in found["expected_exposure_seconds"].values()]
    assert lengths == pytest.approx(years, abs=0.005)
    if bounds == "segmentwise":
        assert found["later_reject_bounds"] == pytest.approx([0.755914], abs=1e-6)
        assert found["notes"] == ["the true alpha is above the stated 0.1"]


def test_simulated_risks_agree_with_computed_ones():
    # A window too short to matter leaves the plan no way but simulation.
    found = plan(
        'repair = "minimal"\nmerge_within = "0.001s"', PUBLISHED_TEST, 'test.bounds = "wald"'
    )
    assert found["alpha"] == pytest.approx(0.072025, abs=3.3 * found["standard_errors"]["alpha"])
    assert found["beta"] == pytest.approx(0.103108, abs=3.3 * found["standard_errors"]["beta"])
    assert found["expected_exposure_seconds"]["h0"] == pytest.approx(3.25 * YEAR * HOUR, rel=0.04)


@pytest.mark.slow
def test_exact_bounds_hold_over_many_segments_that_point_both_ways():
    laws = """
    repair = "minimal"
    test.h0 = { rates = ["1/s", "2/s", "1/s", "1/s", "3/s", "1/s"], knots = ["1s", "2s", "3s", "4s", "5s"] }
    test.h1 = { rates = ["1.6/s", "1.2/s", "1/s", "1.9/s", "2/s", "2/s"], knots = ["1s", "2s", "3s", "4s", "5s"] }
    """  # noqa: E501
    found = plan(laws)
    assert (found["bounds"], risks(found)) == ("exact", pytest.approx((0.05, 0.1), rel=1e-5))
    computed = plan(laws, 'test.bounds = "wald"')
    simulated = plan(laws, 'test.bounds = "wald"\nmerge_within = "0.00001s"')
    for risk, error in simulated["standard_errors"].items():
        assert computed[risk] == pytest.approx(simulated[risk], abs=3.3 * error)


@pytest.mark.slow
def test_merged_repeats_leave_simulated_risks_true():
    # The first segment lies within the window, so after one failure only the second counts.
    laws = """
    merge_within = "2s"
    test.h0 = { rates = ["50/s", "1/s"], knots = ["1s"] }
    test.h1 = { rates = ["50/s", "2/s"], knots = ["1s"] }
    test.bounds = "wald"
    """
    found, plain = plan(laws), plan(constant(2, 0.05, 0.1), 'test.bounds = "wald"')
    for risk, error in found["standard_errors"].items():
        assert found[risk] == pytest.approx(plain[risk], abs=3.3 * error)


def contract(ratio, accept, reject):
    return f"""
    test.h0 = {{ mtbf = "{ratio}s" }}
    test.h1 = {{ mtbf = "1s" }}
    test.table = {{ unit = "1s", accept = {accept}, reject = {reject} }}
    """


def test_the_eight_standard_plans(records):
    plans = json.loads((records / "test-plans.json").read_text()).values()
    assert len(plans) == 8
    for row in plans:
        found = plan(contract(row["d"], row["accept"], row["reject"]))
        assert risks(found) == pytest.approx((row["alpha"], row["beta"]), abs=1e-9)
        assert [100 * risk for risk in risks(found)] == pytest.approx(row["printed_risks"], abs=0.1)
        assert found["expected_exposure_seconds"] == pytest.approx(
            {"h0": row["ET0"], "h1": row["ET1"]}
        )


def test_a_table_of_one_row_is_a_test_with_no_failure_allowed():
    assert risks(plan(contract(3, [2], [0]))) == pytest.approx((1 - math.exp(-2 / 3), math.exp(-2)))


@pytest.mark.parametrize(
    ("failures", "decision"),
    [
        ([], (2.67, "accept", 0)),
        ([0.1, 0.35], (0.35, "reject", 2)),
        *(([first / 1000, 0.36], (0.36, "reject", 2)) for first in range(38, 48, 3)),
        ([0.1, 0.37], (4.5, "accept", 2)),
        ([0.001], (4.32, "accept", 1)),
        ([1, 2, 4.4], (4.4, "reject", 3)),
    ],
)
def test_tracking_follows_a_table(failures, decision):
    table = contract(3, [2.67, 4.32, 4.5], [0, 0, 0.36, 4.5]).replace('s"', 'h"')
    tracked = Tracked(group(table, assets='["a"]'), *(event(t, "failure", "a") for t in failures))
    assert tracked.decisions(5)[0] == (pytest.approx(decision[0]), *decision[1:])


@pytest.mark.parametrize(
    ("ratio", "alpha", "beta", "limit"),
    [
        (2, 0.1, 0.1, 10.07),
        (2, 0.1, 0.1, 10.4),
        (2, 0.1, 0.1, 1e6),
        (0.5, 0.05, 0.2, 45),
        (1.05, 0.4, 0.4, 120),
        (1.2, 1e-4, 1e-4, 1600),
        (20, 1e-4, 1e-4, 1.3),
    ],
)
def test_a_truncated_plan_keeps_both_risks(ratio, alpha, beta, limit):
    """The bounds are solved on the lattice; the risks reported come from walking their table."""
    found = plan(constant(ratio, alpha, beta), f'test.max_exposure = "{limit}s"')
    assert (found["bounds"], risks(found)) == ("exact", pytest.approx((alpha, beta), rel=1e-5))
    assert max(row["accept"] or 0 for row in found["table"]) <= limit
    assert found["accept_bound"] < 0 < found["reject_bound"]


def test_risks_that_cannot_be_met_exactly_get_a_cautious_plan_and_a_message(relmon):
    Path("config.toml").write_text(group(constant(20, 0.4, 0.4)))
    found = relmon("plan", "g", "--json").json
    # It rejects at the first failure, and waits until beta is met.
    assert risks(found) == pytest.approx((1 - 0.4 ** (1 / 20), 0.4))
    assert found["bounds"] == "guaranteed"
    assert "no bounds meet these risks exactly" in found["notes"][0]
    assert "no bounds meet these risks exactly" in relmon("check").err


def test_a_round_that_may_never_end_is_said_to():
    same_tail = 'test.h1 = { rates = ["2/s", "1/s"], knots = ["1s"] }'
    found = plan('repair = "minimal"\ntest.h0 = { mtbf = "1s" }', same_tail)
    assert found["expected_exposure_seconds"] == {"h0": None, "h1": None}


def test_the_command_prints_draws_and_reads_no_database(relmon):
    change = 'change = { ratio = 2, false_alarm_every = "294.309624s" }'
    Path("config.toml").write_text(group(constant(2), change) + group(name="bare"))
    assert relmon("plan", "g", "--json").json["change"]["thresholds"]["worse"] == pytest.approx(5)
    assert (
        "exact: accept at -2.1972, reject at +1.9662" in relmon("plan", "g", "--plot", "p.png").out
    )
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert not Path("relmon.db").exists()
    assert "has no test" in relmon("plan", "bare").err
    assert 'did you mean "bare"' in relmon("plan", "bar").err
    assert relmon("plan", "g", "--plot", "p.doc").status == 2
