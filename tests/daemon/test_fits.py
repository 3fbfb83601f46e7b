"""A fit that dies or runs long holds up neither the feed nor other groups."""

import asyncio
import math
import random
import time
from functools import partial

import psutil
import pytest

from monitor.daemon.fit_pool import FitPool
from tests.support.programs import eventually

START = int(time.time()) - 10**7
PLANT = "".join(
    f'[groups.{name}]\nassets = ["{name}"]\nsince = {START}\nforecast.law = "weibull"\n'
    for name in "ab"
)


def history(asset):
    times = random.Random(asset).sample(range(START, START + 10**7), 30)
    return [{"asset": asset, "time": time} for time in times]


def fit_process(daemon):
    children = psutil.Process(daemon.process.pid).children()
    return next((child for child in children if "spawn_main" in " ".join(child.cmdline())), None)


@pytest.mark.slow
def test_a_fit_that_hangs_and_then_dies_stops_nothing_else(daemon, mosquitto):
    def law(group):
        return daemon.status()["groups"][group]["law"]

    daemon.configure(mosquitto.url, PLANT).start()
    mosquitto.publish(history("a"))
    hung = eventually(lambda: fit_process(daemon))
    hung.suspend()
    try:
        mosquitto.publish(history("b"))
        assert daemon.settled()["groups"]["b"]["failures"] == 30
        eventually(lambda: law("b")["source"] == "fitted")
        assert law("a")["source"] != "fitted"
    finally:
        hung.kill()
    eventually(lambda: "its process was killed" in str(law("a")["warnings"]))
    assert daemon.status()["groups"]["a"]["forecast"]["30d"]["expected"] > 0

    mosquitto.publish({"asset": "a"})
    eventually(lambda: law("a")["source"] == "fitted")


async def test_a_job_that_throws_fails_alone():
    pool = FitPool(lambda: None)
    try:
        bad, good = (asyncio.wrap_future(pool.submit(partial(math.sqrt, n))) for n in (-1, 4))
        with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
            await bad
        assert await good == 2
    finally:
        pool.close()
