"""A group's report without its drawings, which take long. Times are hours after 2020."""

import json
from pathlib import Path
from unittest.mock import patch

from monitor.cli.report import evaluated_subject
from monitor.config import load_config
from monitor.render.page import document
from monitor.render.page.content import PageChart
from monitor.render.page.sections import blind, vendor
from monitor.render.page.vendor import decisions, digest
from tests.support.logs import moment
from tests.support.page import Page
from tests.support.plant import group

DOUBLED = 'test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 }, alpha = 0.1 }'
_TOPICS = (
    *(vendor.opening, vendor.plan_and_decisions, blind.sections, vendor.grounds),
    *(blind.appendix, vendor.appendix),
)


def record(hours, kind="failure", **fields):
    subject = {} if fields.keys() & {"asset", "group", "target"} else {"asset": "a"}
    until = {"until": moment(fields.pop("until"))} if "until" in fields else {}
    return {"id": f"{kind}-{hours}", "kind": kind, "time": moment(hours)} | subject | until | fields


WORKED = [
    *(record(hours, mode="seal") for hours in (10, 20, 30, 40)),
    record(100, "blind", group="g", until=124, cause="silence"),
    record(110),
    record(200, asset="b"),
]
"""With `DOUBLED`, two assets lower L by 1 in 50 hours, between bounds of -2.197 and 1.966."""


def store(relmon, events, config=None):
    Path("config.toml").write_text(config or group(DOUBLED))
    Path("log.jsonl").write_text("".join(f"{json.dumps(event)}\n" for event in events))
    if events:
        assert relmon("import", "log.jsonl").status == 0


def subject_at(hours=None):
    at = None if hours is None else moment(hours)
    return evaluated_subject(load_config(Path("config.toml")), "g", {}, at)


def digest_at(hours=None):
    subject = subject_at(hours)
    return digest.digest(subject, subject.evidence)


def page_at(hours=None):
    subject = subject_at(hours)
    with patch.object(decisions, "chart", lambda caption, *_, **__: PageChart(caption, "", False)):
        sections = [section for topic in _TOPICS for section in topic(subject)]
    Path("page.html").write_text(document.report_html(subject, sections), encoding="utf-8")
    return Page("page.html")
