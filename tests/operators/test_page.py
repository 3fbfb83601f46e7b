import base64
import re
import ssl
import urllib.error
import urllib.request

import numpy as np
import pytest
import trustme
from playwright.sync_api import sync_playwright

from monitor.analyses import sprt
from monitor.config import parse_config
from monitor.render.plots import group as pictures
from monitor.render.state import DaemonState
from monitor.web.pages import render_page
from tests.analyses.test_assessment import BAD_END, BAD_START, QUIET_END
from tests.analyses.test_verdicts import DOUBLING, failures
from tests.operators.conftest import DIRECT
from tests.support.plant import Tracked, event, group, instant
from tests.support.programs import eventually, is_listening, program

HOSTILE = "<img src=x onerror=alert(1)>&amp;"
PLANT = """
[groups."fans & <b>pumps"]
assets = ["*"]
fleet_size = 9
test = { h0 = { mtbf = "2000h" }, h1 = { ratio = 2 }, per_asset = true }
forecast.law = { name = "weibull", shape = 2, scale = "900h" }
"""


def test_the_page_on_a_phone(daemon, mosquitto):
    chromium = program("chromium", "chromium")
    daemon.configure(mosquitto.url, PLANT).start()
    address, fetched = f"http://127.0.0.1:{daemon.port}/", []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 360, "height": 900})
        page.on("request", lambda request: fetched.append(request.url))
        page.clock.install()
        page.goto(address)
        assert "TOO EARLY TO TELL" in page.inner_text(".summary")

        mosquitto.publish(*[{"asset": HOSTILE}] * 4)
        daemon.settled()
        page.clock.fast_forward(10_000)
        page.wait_for_selector(".summary .reject")
        assert "WORSE THAN PROMISED fans & <b>pumps" in page.inner_text(".summary")
        assert f"{HOSTILE}: 4 failures" in page.inner_text("dl")
        eventually(lambda: page.evaluate("[...document.images].every(i => i.naturalWidth > 0)"))
        assert page.locator("img").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert all(url.startswith(address) for url in fetched)

        mosquitto.kill()
        eventually(lambda: "STALE: these figures" in daemon.get("/")[1])
        daemon.kill()
        page.clock.fast_forward(10_000)
        page.wait_for_selector("#unreachable", state="visible")
        assert "WORSE THAN PROMISED" in page.inner_text(".summary")


def test_the_staircases_are_the_last_round_and_this_one():
    test = (
        Tracked(group(DOUBLING), *failures(1, 2, 3, 10))
        .plant.snapshot(instant(20))
        .groups["g"][sprt.TestStatus]
    )
    assert (*test.last_path.times, test.last_path.end) == pytest.approx((0.02, 0.04, 0.06, 0.06))
    assert (*test.path.times, test.path.end) == pytest.approx((0.14, 0.34))


@pytest.mark.slow
def test_the_picture_draws_the_lines_as_they_are_widened(monkeypatch):
    faults = np.random.default_rng(0).exponential(300, 40).cumsum()
    reports = failures(*(fault + repeat / 100 for fault in faults for repeat in range(6)))
    config = parse_config(group(DOUBLING))
    results = Tracked(config, *reports).plant.snapshot(instant(faults[-1] + 1)).groups["g"]
    monkeypatch.setattr(pictures, "_svg", lambda figure: figure)
    (axes,) = pictures.rounds_picture(config.groups["g"].design, results).axes
    accept, reject = (line.get_xydata() for line in axes.lines[:2])
    # At a ratio of 2, the evidence after u expected and n seen failures is n ln 2 - u.
    test, slopes = results[sprt.TestStatus], [-1, np.log(2)]
    assert test.accept_bound < -10
    assert accept @ slopes == pytest.approx(test.accept_bound)
    assert reject @ slopes == pytest.approx(test.reject_bound)


def test_where_h1_is_better_a_rejection_is_good_news():
    plant = Tracked(group(DOUBLING.replace("ratio = 2", "ratio = 0.5"))).plant
    page = render_page(DaemonState(plant.snapshot(instant(500))), instant(500))
    assert "✔ BETTER THAN PROMISED" in page
    assert "(an improvement)" in page
    assert "✖" not in page


def page_at(tracked, time):
    return render_page(DaemonState(tracked.plant.snapshot(instant(time))), instant(time))


def test_a_group_that_is_worse_gets_no_tick_for_a_good_last_round():
    page = page_at(Tracked(group(DOUBLING), *failures(*BAD_START)), QUIET_END)
    assert "✖ WORSE THAN PROMISED" in page
    assert "accept h0 at" in page
    assert "✔" not in page
    assert 'class="accept"' not in page


def test_a_good_record_gets_no_tick_beside_a_rejection_or_a_doubt():
    rejected = page_at(Tracked(group(DOUBLING), *failures(*BAD_END)), BAD_END[-1])
    assert "✖ BETTER THAN PROMISED, but the last round rejected" in rejected
    unwatched = page_at(Tracked(group(DOUBLING), event(2000, "blind", "mqtt")), 2001)
    assert "? BETTER THAN PROMISED, but the group is not being watched" in unwatched


@pytest.mark.parametrize(
    ("setting", "bursts", "said", "is_likelier"),
    [
        ("", 1, "the stated risks assume independent failures", False),
        ("", 40, "the bounds are widened", False),
        ('bursts = "ignore"', 40, "the stated risks assume independent failures", True),
        ('test.bounds = "wald"', 40, "the stated risks assume independent failures", True),
    ],
)
def test_the_summary_says_what_the_risks_assume(setting, bursts, said, is_likelier):
    faults = np.random.default_rng(0).exponential(300, bursts).cumsum()
    reports = failures(*(fault + repeat / 100 for fault in faults for repeat in range(6)))
    summary, _ = page_at(Tracked(group(setting, DOUBLING), *reports), faults[-1] + 1).split("</ul>")
    assert said in summary
    assert ("false rejections are likelier than stated" in summary) == is_likelier


def test_the_summary_and_the_sections_put_the_worst_first():
    counts = {"good": 2, "plain": 20, "bad": 50, "awful": 90}
    config = group(assets='["x"]', name="untested")
    config += "".join(group(DOUBLING, assets=f'["{name}"]', name=name) for name in counts)
    events = (
        event(2000 * (k + 1) / count, "failure", name)
        for name, count in counts.items()
        for k in range(count)
    )
    page, worst_first = page_at(Tracked(config, *events), 2000), ["awful", "bad", "plain", "good"]
    assert re.findall(r'href="#(\w+)"', page) == worst_first
    assert re.findall(r'<section id="(\w+)"', page) == [*worst_first, "untested"]


def status_of(opener, url, authorization=""):
    try:
        with opener.open(
            urllib.request.Request(url, headers={"Authorization": authorization})
        ) as response:
            return response.status
    except urllib.error.HTTPError as error:
        return error.code


def test_a_token_guards_all_but_the_probes(daemon, mosquitto):
    daemon.configure(mosquitto.url, http='token = "s3cret"').start()
    basic = "Basic " + base64.b64encode(b"anyone:s3cret").decode()
    for route in ("/", "/metrics", "/api/v1/status", "/rounds.svg?group=pumps"):
        tried = ("", "Bearer wrong", "Basic !", "Bearer s3cret", basic)
        url = f"http://127.0.0.1:{daemon.port}{route}"
        assert [status_of(DIRECT, url, header) for header in tried] == [401, 401, 401, 200, 200]
    assert "s3cret" not in daemon.log


def test_https(daemon, mosquitto):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        daemon.folder / "s.pem"
    )
    daemon.configure(mosquitto.url, http='cert_file = "s.pem"').launch()
    eventually(lambda: is_listening(daemon.port))
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    assert (
        status_of(
            urllib.request.build_opener(*handlers), f"https://127.0.0.1:{daemon.port}/metrics"
        )
        == 200
    )
