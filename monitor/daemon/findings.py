"""Tells the daemon's log what is new in a snapshot."""

import logging
import re

from monitor.analyses.assessment import Assessment, Finding
from monitor.analyses.bad_actors import BadActors
from monitor.analyses.blind import BlindStatus, describe_stretch
from monitor.analyses.change import ChangeStatus
from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.reserves import ReserveStatus
from monitor.analyses.results import Results, Snapshot
from monitor.analyses.spares import PartStatus
from monitor.analyses.sprt import TestStatus
from monitor.coverage import Cause, cause_of

logger = logging.getLogger("relmon")


def log_changes(snapshot: Snapshot, previous: Snapshot | None) -> None:
    for name, results in snapshot.parts.items():
        part, before = results.get(PartStatus), previous and previous.parts[name].get(PartStatus)
        if part and bool(part.alert) != bool(before and before.alert):
            logger.log(_level(part.alert), "spares %s: %s", name, part.describe())
    for name, results in snapshot.reserves.items():
        reserve = results.get(ReserveStatus)
        former = previous and previous.reserves[name].get(ReserveStatus)
        if reserve and bool(reserve.alert) != bool(former and former.alert):
            text = "; ".join([reserve.describe(), *reserve.problems])
            logger.log(_level(reserve.alert), "reserve %s: %s", name, text)
    for name, group in snapshot.groups.items():
        _log_assessment(name, group, previous.groups[name] if previous else None)
        known = _concerns(previous.groups[name]) if previous else {}
        for key, text in _concerns(group).items():
            if key not in known:
                logger.warning("group %s: %s", name, text)
    if snapshot.unassigned_events and not (previous and previous.unassigned_events):
        logger.warning("some events name an asset, group or part that is not configured")


def _log_assessment(name: str, group: Results, before: Results | None) -> None:
    if (assessment := group.get(Assessment)) and _news(group) != _news(before):
        is_bad = assessment.finding is Finding.WORSE or assessment.caveat is not None
        logger.log(_level(is_bad), "group %s: %s", name, assessment.sentence)


def _news(group: Results | None) -> tuple[object, ...]:
    """What must change for the assessment to be told again. Before the first, all is open."""
    if not (group and (assessment := group.get(Assessment))):
        return Finding.OPEN, None, None
    test = group[TestStatus]
    # The log tells of each round, so a good one of a bad group must not have the last word.
    good_round = test.decisions[-1] if test.caveat and assessment.finding is Finding.WORSE else None
    return assessment.finding, assessment.caveat, good_round


def _level(alert: bool | None) -> int:
    return logging.WARNING if alert else logging.INFO


def _concerns(group: Results) -> dict[object, str]:
    """What deserves a line in the log, under a key that stays the same while it lasts."""
    concerns: dict[object, str] = {}
    if group.problems:
        concerns["problems"] = "; ".join(group.problems)
    if not group.is_evaluated:
        return concerns
    for warning in group[CoverageStatus].warnings:
        concerns["coverage", re.sub(r"[\d.]+\w?", "", warning)] = warning
    for stretch in group[BlindStatus].events:
        if cause_of(stretch) is Cause.HISTORY:  # The intake tells of those that are stored.
            concerns["history"] = describe_stretch(stretch)
    if (test := group.get(TestStatus)) and test.warnings:
        concerns["model"] = "; ".join(test.warnings)
    if change := group.get(ChangeStatus):
        latest, standing = {alarm.direction: alarm for alarm in change.alarms}, change.standing()
        concerns |= {
            way: f"rate changed: {a.describe()}" for way, a in latest.items() if standing[way]
        }
    for suspect in actors.assets if (actors := group.get(BadActors)) else ():
        if suspect.flagged:
            concerns["asset", suspect.asset] = f"bad actor {suspect.describe()}"
    return concerns
