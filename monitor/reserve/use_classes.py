"""A fleet of unequal use as a few classes, in each of which a horizon is one amount of use."""

from typing import NamedTuple

import numpy as np

from monitor.laws import Floats


class UseClass(NamedTuple):
    """Assets that are used alike."""

    rate: float
    """The age that each gains in a second of the calendar."""
    ages: Floats
    """Rising."""


def use_classes(ages: Floats, rates: Floats, most: int) -> list[UseClass]:
    """Exact for up to `most` distinct rates. An asset that is not used is left out.

    The class whose rates vary most is split at their mean, again and again. Each then takes its
    mean rate, which keeps the fleet's total use.
    """
    order = np.lexsort((ages, rates))
    classes = [used] if len(used := order[rates[order] > 0]) else []
    while 0 < len(classes) < most:
        widest = max(range(len(classes)), key=lambda n: rates[classes[n]].var() * len(classes[n]))
        members = classes[widest]
        is_slow = rates[members] <= rates[members].mean()
        if is_slow.all() or not is_slow.any():
            break
        classes[widest : widest + 1] = members[is_slow], members[~is_slow]
    return [UseClass(float(rates[each].mean()), np.sort(ages[each])) for each in classes]
