"""The containers under the history, against plain lists and Python's integers."""

import random
from bisect import bisect_right
from itertools import product

import numpy as np
import pytest

from monitor.analyses.steps import Marks
from monitor.config import parse_config
from monitor.history.columns import Chunks, exact_sum
from monitor.history.group import GroupHistory
from monitor.history.routing import may_share_assets
from monitor.history.spans import AssetState
from tests.support.plant import HOUR, Tracked, event, group, instant


@pytest.mark.usefixtures("short_memory")
@pytest.mark.parametrize("seed", range(5))
def test_every_version_of_a_table_keeps_its_own_rows(seed):
    rng = random.Random(seed)
    versions = [(Chunks.like(Marks(np.zeros(0, int), np.zeros(0))), [])]
    for _ in range(60):
        table, times = rng.choice(versions[-3:])
        if rng.random() < 0.2:
            length = rng.randrange(len(times) + 1)
            versions.append((table.truncated(length), times[:length]))
        else:
            new = sorted(
                max(times, default=0) + rng.randrange(9) for _ in range(rng.choice([1, 5, 70]))
            )
            versions.append((table.appended(Marks(np.array(new), np.zeros(len(new)))), times + new))
    for table, times in versions:
        start, end = sorted(rng.randrange(len(times) + 1) for _ in range(2))
        limit = rng.randrange(-1, max(times, default=0) + 2)
        assert table.rows(start, end).time.tolist() == times[start:end]
        assert table.count_up_to("time", limit) == bisect_right(times, limit)
        assert [t for rows in table.backwards(end) for t in rows.time[::-1]] == times[:end][::-1]


def test_the_exposure_of_a_large_fleet_is_summed_without_overflow():
    rng = np.random.default_rng(0)
    lengths, assets = rng.integers(0, 2**57, 5000), rng.integers(0, 2_000_000, 5000)
    expected = sum(a * b for a, b in zip(lengths.tolist(), assets.tolist(), strict=True))
    assert exact_sum(lengths, assets.astype(np.int32)) == expected > 2**80


def test_a_history_says_what_each_asset_did_and_stays_so():
    events = event(2, "failure", "a", down=True, mode="seal", id="f"), event(5, "start", "a")
    tracked = Tracked(group(), *events, event(7, "stop", "a"))
    history = tracked.plant.result("g", GroupHistory, instant(10))
    tracked.take(event(1, "replace", "a"), event(3, "void", "f")).status(20)

    block = history.whole()
    spans = block.spans[block.spans.asset == history.names["a"]]
    starts, ages = (spans.start - instant(0)) / HOUR / 1e6, spans.age / HOUR / 1e6
    assert list(zip(starts, spans.state, ages, strict=True)) == [
        (0, AssetState.RUNNING, 0),
        (2, AssetState.FAILED, 0),
        (5, AssetState.RUNNING, 0),
        (7, AssetState.STOPPED, 2),
    ]
    assert (block.endings.event[0], history.modes.by_number[block.endings.mode[0]]) == ("f", "seal")
    with pytest.raises(ValueError, match="read-only"):
        history.open_spans.age[0] = 1


def test_groups_are_called_apart_only_if_no_name_is_in_both():
    entries = ["a", "ab", "a*", "*b", "b*", "a?", "?", "b*a", "*", "ab*b"]
    text = "".join(group(name=f"g{n}", assets=f'["{entry}"]') for n, entry in enumerate(entries))
    names = ["".join(name) for length in range(1, 5) for name in product("ab", repeat=length)]
    apart = 0
    for one, other in product(parse_config(text).groups.values(), repeat=2):
        if not may_share_assets(one, other):
            apart += 1
            assert not [name for name in names if name in one.assets and name in other.assets]
    assert apart > 30
