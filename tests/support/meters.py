"""Readings and metered fleets. Times are hours after `SINCE`, and use is in the meter's unit."""

from typing import NamedTuple

import numpy as np

from tests.support.logs import ASSETS
from tests.support.plant import event

DAY = 24


def readings(asset, *values, every=10 * DAY, **fields):
    """From hour 0 on."""
    return [event(n * every, "meter", asset, value=v, **fields) for n, v in enumerate(values)]


def random_readings(rng, end, assets=ASSETS):
    """Of hour meters at uneven times, with idle spells, repeats, mistakes and new meters."""
    found = []
    for asset in assets:
        time, value = -rng.randrange(20), rng.randrange(1000)
        while (time := time + (gap := rng.randrange(30))) < end:
            value = 0 if rng.random() < 0.03 else value + gap * rng.choice([0, 0.25, 0.5, 0.9, 1])
            shown = value * rng.choices([1, 10, 0.1], [30, 1, 1])[0]
            found.append(event(time, "meter", asset, value=shown, id=f"{asset}-{len(found)}"))
    return found


class Fleet(NamedTuple):
    events: list
    use: dict
    """Each asset's, up to its last reading."""
    lives: dict
    """Each asset's use from one failure to the next."""


def simulated_fleet(rng, daily_use, days, draw_life, *, every=7, staggered=False):
    """Each day's use varies about the asset's own mean, and the meters are read every few days."""
    events, use, lives = [], {}, {}
    for asset, mean in daily_use.items():
        total = np.append(0, rng.gamma(4, mean / 4, days).cumsum())
        first = rng.integers(1, every + 1) if staggered else every
        read = [0, *range(first, days + 1, every)]
        zero = rng.integers(100_000)
        events += [event(day * DAY, "meter", asset, value=zero + total[day]) for day in read]
        use[asset], lives[asset], failed_at = total[read[-1]], [], 0
        while (failed_at := failed_at + (life := draw_life())) < total[-1]:
            lives[asset].append(life)
            day = np.interp(failed_at, total, np.arange(days + 1))
            events.append(event(day * DAY, "failure", asset))
    return Fleet(events, use, lives)
