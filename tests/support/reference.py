"""A slow and obvious group: it walks every asset through every interval. Times are hours."""

import math
from bisect import bisect_left, bisect_right


class SlowGroup:
    def __init__(
        self, assets, *, knots=(), h0=(1,), h1=(1,), bounds=(-math.inf, math.inf), renew=True
    ):
        self.knots, self.h0, self.h1, self.bounds, self.renew = knots, h0, h1, bounds, renew
        self.age, self.state = dict.fromkeys(assets, 0.0), dict.fromkeys(assets, "running")
        self.time = self.exposure = self.level = 0.0
        self.failures = self.in_round = 0
        self.decisions = []

    def run_until(self, end):
        while self.time < end:
            running = [asset for asset, state in self.state.items() if state == "running"]
            step, slope = end - self.time, 0
            for asset in running:
                segment = bisect_right(self.knots, self.age[asset] + 1e-9)
                slope += self.h0[segment] - self.h1[segment]
                if segment < len(self.knots):
                    step = min(step, self.knots[segment] - self.age[asset])
            wait = (self.bounds[slope > 0] - self.level) / slope if slope else math.inf
            step = min(step, wait)
            self.time += step
            self.level += slope * step
            self.exposure += len(running) * step
            for asset in running:
                self.age[asset] += step
            if step == wait:
                self._decide("reject" if slope > 0 else "accept")

    def apply(self, time, kind, asset, down=False):
        self.run_until(time)
        if kind == "failure" and self.state[asset] != "down":
            segment = bisect_left(self.knots, self.age[asset])
            self.level += math.log(self.h1[segment] / self.h0[segment])
            self.failures += 1
            self.in_round += 1
            if not self.bounds[0] < self.level < self.bounds[1]:
                self._decide("reject" if self.level > 0 else "accept")
            if down:
                self.state[asset] = "down"
            if self.renew:
                self.age[asset] = 0
        elif kind == "replace":
            self.age[asset] = 0
        elif kind == "stop" and self.state[asset] == "running":
            self.state[asset] = "stopped"
        elif kind == "start":
            self.state[asset] = "running"

    def _decide(self, verdict):
        self.decisions.append((self.time, verdict, self.in_round))
        self.level = self.in_round = 0
