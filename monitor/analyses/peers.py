"""Each asset's failures against those of its peers, in any group.

It is the comparison that finds bad actors, made on request. A group without a test is weighed as if
its h0 were its own mean rate.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from monitor.analyses.asset_records import FleetRecords, advance_records
from monitor.analyses.bad_actors import expected_of_peers, share_odds, weigh_assets
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import figure
from monitor.analyses.registry import analysis
from monitor.analyses.steps import steps_in
from monitor.config import GroupConfig
from monitor.config.testing import Design, TestConfig
from monitor.sequential.choice import choose_rule
from monitor.sequential.discoveries import discoveries
from monitor.sequential.hypotheses import Hypotheses
from monitor.times import SECOND

_USUAL_RATE = TestConfig.model_fields["false_discovery_rate"].default


@dataclass(frozen=True)
class AgainstPeers:
    """An asset's failures while a peer was running too, against what its peers' rate gives."""

    failures: int = figure("Its watched failures at which a peer was running")
    expected: float = figure("Those that its peers' rate gives it in that time")
    ratio: float | None = figure("The first over the second; null if its peers never failed")
    lower: float = figure("The ratio's bounds at the group's `confidence`, for this asset alone")
    upper: float | None = figure("Null if its peers never failed")
    worse: bool = figure("Whether its excess is more than chance gives among so many assets")
    bad_actor: bool | None = figure("Whether it is also worse than h0; null without `per_asset`")


@dataclass(frozen=True, eq=False)
class Peers:
    """What the comparison is made from. It costs an evaluation nothing."""

    config: GroupConfig
    exposure: Exposure

    def compared(self) -> dict[int, AgainstPeers]:
        """By number, for each asset or cohort that ran beside a peer at some failure."""
        now, test = self.exposure.now, self.config.test
        if not (now.watched_failures and now.exposure):
            return {}
        config = self.config if test else self._with_own_rate()
        state = self._records(config)
        evidence = weigh_assets(state, self.exposure, config)
        rate = test.false_discovery_rate if test else _USUAL_RATE
        worse, bad = (
            set(evidence.numbers[discoveries(values, evidence.tested, rate)].tolist())
            for values in (evidence.against_peers, evidence.against_both)
        )
        records, tail = state.assets, (1 - config.confidence) / 2
        widenings = np.full(len(records), evidence.widening)
        widenings[evidence.numbers] = evidence.widenings
        # Clopper and Pearson's bounds on its share of the failures, as odds. Bursts thin both.
        own = records.shared_failures / widenings
        others = np.maximum(records.pool_failures - records.shared_failures, 0) / widenings
        lower = np.where(own > 0, scipy.special.betaincinv(own, others + 1, tail), 0)
        upper = np.where(others > 0, scipy.special.betaincinv(others, own + 1, tail), 1)
        with np.errstate(divide="ignore"):
            lower, upper = lower / (1 - lower), (1 - upper) / upper
        found = {}
        for number in range(len(records)):
            odds, expected = share_odds(records, number), expected_of_peers(records, number)
            if odds is None or expected is None:
                continue
            failures = records.shared_failures.item(number)
            found[number] = AgainstPeers(
                failures=failures,
                expected=expected,
                ratio=failures / expected if expected else None,
                lower=lower.item(number) / odds,
                upper=upper.item(number) / odds if expected else None,
                worse=number in worse,
                bad_actor=number in bad if test and test.per_asset else None,
            )
        return found

    def _with_own_rate(self) -> GroupConfig:
        now = self.exposure.now
        rate = now.watched_failures / (now.exposure / SECOND)
        # Only h0 is read. A design must have an h1 and a rule, and these cost nothing to make.
        pair = Hypotheses((), (rate,), (2 * rate,))
        design = Design(pair, choose_rule(pair, 0.05, 0.1, "wald", one_asset=False))
        return self.config.model_copy(update={"design": design})

    def _records(self, config: GroupConfig) -> FleetRecords:
        history, lost_ages = self.exposure.history, self.exposure.lost_ages
        records, before = None, None
        for block in map(history.block, range(len(history.boundaries))):
            records = advance_records(records, block, lost_ages, before, config)
            for _, after in steps_in(block, before, lost_ages, config):
                before = after
        assert records
        return records


@analysis("peers", version=1, position=None, is_delayed=True)
def peers(config: GroupConfig, exposure: Exposure) -> Peers:
    return Peers(config, exposure)
