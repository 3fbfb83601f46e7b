"""How often equipment twice as bad as h0 is first accepted, when its work orders come late."""

import numpy as np

from monitor.analyses.rounds import Rounds
from monitor.config import Config, parse_config
from tests.support.plant import Tracked, event, group, instant

DAY = 24
# Of the two assets, h0 expects a failure a day. α is 5%, and β 10%.
TEST = 'test = { h0 = { mtbf = "2d" }, h1 = { ratio = 2 } }'


def is_first_accepted(config: Config, delay_days: int, rng: np.random.Generator) -> bool:
    """Whether the first decision that a daemon would publish is an acceptance.

    Each failure is reported 1 to 10 days late. Only a report can undo a decision, so evaluating
    just before each misses none.
    """
    times = np.cumsum(rng.exponential(DAY / 2, 400))
    receipts = times + rng.uniform(DAY, 10 * DAY, len(times))
    tracked = Tracked(config)
    for received, time in sorted(zip(receipts, times, strict=True)):
        if received > delay_days * DAY:
            decided = tracked.plant.result("g", Rounds, instant(received)).decided
            if len(decided):
                return bool(decided.value("accepts", 0))
        tracked.take(event(time, "failure", "a"))
    raise RuntimeError("no round has ended")


def share_first_accepted(delay_days: int, histories: int) -> float:
    delay = f'reporting_delay = "{delay_days}d"' if delay_days else ""
    config, rng = parse_config(group(TEST, delay)), np.random.default_rng(delay_days)
    return sum(is_first_accepted(config, delay_days, rng) for _ in range(histories)) / histories


if __name__ == "__main__":
    print("| `reporting_delay` | First accepted |\n| --- | --- |")
    for days in (0, 5, 8, 10):
        label = f"{days}d" if days else "none"
        print(f"| {label} | {share_first_accepted(days, histories=2000):.1%} |", flush=True)
