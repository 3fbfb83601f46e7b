"""Every round of a group's test with its path, found by taking the test through its history again.

It costs time in proportion to the whole history, so it is for a command and not for the daemon.
"""

from functools import partial

from monitor.analyses.bursts import BurstState, stages_in
from monitor.analyses.exposure import Exposure
from monitor.analyses.rounds import Rounds, carried_on, sequential_test, through_stage
from monitor.config import GroupConfig
from monitor.sequential.rounds import SequentialTest
from monitor.sequential.trace import RoundTrace, TracingTest


def round_traces(exposure: Exposure, config: GroupConfig) -> list[RoundTrace]:
    """Oldest first. With a `reporting_delay`, give the exposure that is judged."""
    traces: list[RoundTrace] = []
    state = Rounds(sequential_test(config).round)

    def tracing(failures_before: int) -> SequentialTest:
        return sequential_test(config, state.present, partial(TracingTest, traces, failures_before))

    whole = exposure.history.whole()
    for stage in stages_in(whole, None, BurstState(), exposure.lost_ages, config):
        steps, first = stage.steps, stage.part.start
        if stage.follows_reset:
            state = Rounds(sequential_test(config).round)
            if traces and traces[-1].is_open:
                traces[-1].reset_at = steps.rates.time.item(first - 1)
        if first < stage.part.stop:
            state = through_stage(state, stage, config, tracing(steps.failures.item(first)))
    carried_on(state, exposure, config, exposure.at, tracing(exposure.now.watched_failures))
    return traces
