"""What h1 comes to as a multiple of h0, over the ages at which a group has been watched."""

from typing import NamedTuple

import numpy as np

from monitor.analyses.exposure import Exposure
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.registry import analysis
from monitor.analyses.steps import ExposureState, steps_in
from monitor.config import GroupConfig
from monitor.history.group import Block
from monitor.sequential.hypotheses import Hypotheses
from monitor.times import SECOND


class H1Ratio(NamedTuple):
    """The failures that h1 expects in a group's exposure, over those that h0 expects."""

    multiple: float


def _settings(config: GroupConfig) -> Hypotheses | None:
    """Only where the multiple depends on age. Otherwise the hypotheses give it."""
    pair = config.design.hypotheses if config.design else None
    return pair if pair and pair.ratio is None else None


def _advance(
    state: float | None,
    block: Block,
    exposure_before: ExposureState | None,
    lost_ages: LostAges,
    config: GroupConfig,
) -> float:
    """The failures that h0 expects up to the last step, less those that h1 expects."""
    surplus = state or 0.0
    for steps, _ in steps_in(block, exposure_before, lost_ages, config):
        gains = steps.rates.slope[:-1] * (steps.duration / SECOND)
        # Summed one by one, so that the rounding does not depend on where blocks are cut.
        surplus = np.append(surplus, gains).cumsum().item(-1)
    return surplus


@analysis(
    "h1_ratio", version=1, settings=_settings, advance=_advance, position=None, is_delayed=True
)
def h1_ratio(state: float, exposure: Exposure) -> H1Ratio | None:
    now = exposure.now
    seconds_since_step = (now.watched - exposure.state.tally.watched) / SECOND
    surplus = state + exposure.pace.slope * seconds_since_step
    return H1Ratio(1 - surplus / now.expected) if now.expected else None
