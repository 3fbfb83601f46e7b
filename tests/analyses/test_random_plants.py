"""Whatever the configuration, the answer does not depend on the order in which events came."""

import random

import pytest

from monitor.config import parse_config
from tests.support.logs import as_event, random_plant
from tests.support.plant import Tracked

END = 120


@pytest.mark.parametrize("seed", range(12))
def test_shuffled_batches_end_where_one_batch_does(seed, tmp_path):
    rng = random.Random(seed)
    plant = random_plant(rng, 80, END)
    for name, text in plant.registers.items():
        (tmp_path / name).write_text(text)
    config = parse_config(plant.config, tmp_path / "config.toml")
    events = list(map(as_event, plant.events))
    expected = Tracked(config, *events).status(END)
    assert all(group["assets"] is not None for group in expected["groups"].values())

    rng.shuffle(events)
    tracked = Tracked(config)
    for start in range(0, len(events), 15):
        tracked.take(*events[start : start + 15]).status(rng.randrange(2 * END))
    assert tracked.status(END) == expected
