"""How a round ends, for true rates from better than h0 to worse than h1."""

import math
from typing import NamedTuple

import numpy as np

from monitor.config import Design, GroupConfig
from monitor.planning.rehearsal import Rehearsal, risk, summary, with_length
from monitor.sequential.corridor import Outcome, outcome
from monitor.sequential.hypotheses import Stretch
from monitor.sequential.rounds import Verdict
from monitor.sequential.rules import OneAsset, Tabled, one_asset_outcome

# Position 0 is h0, and 1 is h1.
_POSITIONS = [step / 8 for step in range(-2, 11)]
_SIMULATED_POSITIONS = _POSITIONS[::2]
_BUDGET_AT_HYPOTHESES, _BUDGET_ELSEWHERE = (4000, 60_000), (600, 12_000)  # rounds, steps


class Curve(NamedTuple):
    """The operating characteristic: how a round ends, and how long it takes, by the true rate."""

    outcomes: dict[float, Outcome]
    """By position. Time is exposure in seconds."""
    is_length_simulated: bool = False
    standard_errors: tuple[float, float] | None = None
    """Of alpha and beta, if they are simulated."""


def curve(config: GroupConfig, design: Design, assets: int) -> Curve:
    pair, rule = design
    assert config.test
    on_clock = _on_clock(design) if pair.ratio and is_steady(design) else None
    if on_clock and not pair.knots:
        return Curve({p: o._replace(time=o.time / pair.h0[0]) for p, o in on_clock.items()})
    if (
        assets == 1
        and (config.repair, config.merge_within, rule.limit) == ("minimal", None, math.inf)
        and not isinstance(rule, Tabled)
        and OneAsset.is_solvable(pair, config.test.alpha, config.test.beta)
    ):
        return Curve({p: one_asset_outcome(pair, rule, pair.blend(p)) for p in _POSITIONS})

    rehearsal = Rehearsal(config, assets)
    rounds = {
        p: rehearsal.rounds(
            pair.blend(p), *(_BUDGET_AT_HYPOTHESES if p in (0, 1) else _BUDGET_ELSEWHERE)
        )
        for p in _SIMULATED_POSITIONS
    }
    outcomes = {position: summary(states) for position, states in rounds.items()}
    if on_clock:
        return Curve({p: with_length(on_clock[p], states) for p, states in rounds.items()}, True)
    alpha, beta = risk(rounds[1], Verdict.REJECT), risk(rounds[0], Verdict.ACCEPT)
    h0, h1 = outcomes[0], outcomes[1]
    outcomes[0] = h0._replace(accept=h0.accept + h0.reject - alpha.value, reject=alpha.value)
    outcomes[1] = h1._replace(accept=beta.value, reject=h1.accept + h1.reject - beta.value)
    return Curve(outcomes, True, (alpha.standard_error, beta.standard_error))


def is_steady(design: Design) -> bool:
    """Whether the rule needs nothing but the failures and the clock of those expected."""
    follows_age = design.rule.follows_age and design.hypotheses.knots
    return design.rule.limit == math.inf and not follows_age


def _on_clock(design: Design) -> dict[float, Outcome]:
    """For proportional hypotheses, with time in failures expected under h0."""
    pair, rule = design
    ratio = pair.ratio
    assert ratio
    multiples = [pair.blend(position)[0] / pair.h0[0] for position in _POSITIONS]
    if isinstance(rule, Tabled):
        outcomes = rule.table.outcomes(np.array(multiples) / min(ratio, 1))
        if ratio < 1:
            outcomes = [Outcome(o.reject, o.accept, o.time / ratio, o.failures) for o in outcomes]
    else:
        accept, reject, _ = rule.opening(0)
        stretches = (Stretch(math.inf, m, math.log(ratio), 1 - ratio) for m in multiples)
        outcomes = [outcome([stretch], accept, [reject]) for stretch in stretches]
    return dict(zip(_POSITIONS, outcomes, strict=True))
