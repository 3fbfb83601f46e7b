import math
import random

import pytest

from tests.support.plant import HOUR, Tracked, event, group
from tests.support.reference import SlowGroup

ASSETS = [f"a{number}" for number in range(1, 7)]
KINDS = ["failure"] * 4 + ["start"] * 3 + ["stop", "replace"]
TEST = """
test.h0 = { rates = ["0.02/h", "0.05/h", "0.01/h"], knots = ["10h", "45h"] }
test.h1 = { rates = ["0.06/h", "0.02/h"], knots = ["25h"] }
"""


@pytest.mark.usefixtures("either_memory")
@pytest.mark.parametrize("repair", ["renewal", "minimal"])
@pytest.mark.parametrize("seed", range(8))
def test_late_events_end_where_a_slow_walk_in_order_does(seed, repair):
    rng = random.Random(seed)
    history = sorted(
        (round(rng.uniform(0, 1500), 4), rng.choice(KINDS), rng.choice(ASSETS), rng.random() < 0.2)
        for _ in range(400)
    )
    slow = SlowGroup(
        ASSETS,
        knots=[10, 25, 45],
        h0=[0.02, 0.05, 0.05, 0.01],
        h1=[0.06, 0.06, 0.02, 0.02],
        bounds=(math.log(0.1), math.log(20)),
        renew=repair == "renewal",
    )
    for happening in history:
        slow.apply(*happening)
    slow.run_until(1600)

    tracked = Tracked(group(f'repair = "{repair}"', TEST, assets='["a{1..6}"]'))
    for time, kind, asset, down in sorted(history, key=lambda h: h[0] + rng.expovariate(1 / 30)):
        tracked.take(event(time, kind, asset, down=down and kind == "failure"))
        if rng.random() < 0.2:
            tracked.plant.snapshot(event(time + 20, kind, asset).time)

    status = tracked.group(1600)
    assert status["failures"] == slow.failures
    assert status["exposure_seconds"] / HOUR == pytest.approx(slow.exposure)
    assert status["test"]["log_likelihood_ratio"] == pytest.approx(slow.level, abs=1e-7)
    assert len(slow.decisions) > 2
    assert tracked.decisions(1600) == [(pytest.approx(t), *rest) for t, *rest in slow.decisions]
