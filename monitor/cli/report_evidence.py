"""Gathers from the database what the report of a group with a test needs beside its results."""

from collections.abc import Iterator
from dataclasses import replace

import sqlalchemy as sa

from monitor.analyses.results import Results
from monitor.analyses.totals import Totals
from monitor.cli.replay import FollowedLog
from monitor.config import GroupConfig
from monitor.history.columns import Chunks
from monitor.history.group import GroupHistory
from monitor.importing.accounting.silence import candidates, silent_assets
from monitor.render.page.vendor.evidence import Evidence, Silence
from monitor.render.page.vendor.rounds import Publication
from monitor.store import decisions
from monitor.store.group_log import read_group_log
from monitor.times import Instant


def gathered_evidence(
    log: FollowedLog, name: str, group: GroupConfig, results: Results
) -> Evidence:
    corrections, position = log.follower.plant.corrections, log.follower.position
    with log.database.read() as connection:
        own = read_group_log(connection, name, group, log.time, corrections, position)
        published = list(_publications(connection, name, log.time))
    return Evidence.of(group, results, own, published, silences(group, results, log.time))


def _publications(connection: sa.Connection, name: str, until: Instant) -> Iterator[Publication]:
    for decision, published, superseded, terms in decisions.of_group(connection, name, until):
        yield Publication(round(decision.time), *decision[1:], published, superseded, terms)


def silences(group: GroupConfig, results: Results, end: Instant) -> list[Silence]:
    """By the rule of an import's account. With a meter, the readings show what ran."""
    if group.meter:
        return []
    history = results[GroupHistory]
    so_far = history.events.rows(0, history.boundaries[-1].rows)
    history = replace(history, events=Chunks.like(so_far[:0]).appended(so_far))
    found = list(candidates(history, group, history.counting_from, end))
    silent = silent_assets(found, results[Totals].assets)
    return [Silence(each.asset, each.last_record, each.failures) for each in silent]
