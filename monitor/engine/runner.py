"""Runs the analyses of one group, part or reserve on its history."""

import math
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple, Protocol

from monitor.analyses.registry import BEFORE, Analysis, Scope, analyses, call, run_twice
from monitor.analyses.results import Results
from monitor.engine.keys import analysis_key, fingerprint
from monitor.engine.scheduler import FinishedJobs, ScheduledTasks, Scheduler
from monitor.events import Event
from monitor.history.boundaries import Boundary
from monitor.times import Instant, format_duration
from monitor.usage import CALENDAR

# What failed once is likely to fail again, and may take long to get there.
_SECONDS_BETWEEN_RETRIES = 60
# An analysis that is not essential and takes longer gets a share of the time, and no more.
_LONGEST_SECONDS, _SHARE_IF_LONG = 30, 0.1
_COPY = "copy of "


class History(Protocol):
    """A subject's history up to a time, in blocks."""

    @property
    def boundaries(self) -> Sequence[Boundary]: ...

    def block(self, number: int) -> Any: ...


class HistoryBuilder(Protocol):
    """Takes a subject's events in any order, and gives its history up to any time."""

    @property
    def settings(self) -> object:
        """All that the history depends on, besides the events."""

    def change(self, event: Event, copies: int) -> None: ...

    def history(self, at: Instant) -> History: ...

    def save(self) -> Any:
        """A value that later changes leave as it is."""

    def resume(self, saved: Any) -> None: ...


class SavedAnalysis(NamedTuple):
    """What a checkpoint holds of one analysis of one subject."""

    states: dict[Boundary, Any]
    jobs: FinishedJobs


@dataclass(eq=False)
class _Run:
    """One analysis on one subject."""

    analysis: Analysis
    settings: object
    tasks: ScheduledTasks
    is_delayed: bool
    is_copy: bool
    """Whether it runs only for the analyses of the other time, so that its result is not shown."""
    states: dict[Boundary, Any] = field(default_factory=dict)
    result: Any = None
    rest_until: float = -math.inf
    long_problem: str | None = None


@dataclass
class _Failures:
    """The analyses that have failed in one evaluation, or need one that has."""

    is_forgiving: bool
    names: set[str] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)

    def stop(self, analysis: Analysis) -> bool:
        if not self.names.isdisjoint(analysis.needs):
            self.names.add(analysis.name)
        return analysis.name in self.names

    def note(self, analysis: Analysis, error: Exception) -> None:
        if analysis.is_essential or not self.is_forgiving:
            raise error
        self.names.add(analysis.name)
        self.problems.append(f"no {analysis.name}: {error!r}")


class Runner:
    """One subject's history, and the states and tasks of its analyses.

    `given` has those parameters of analyses that stay the same from one evaluation to the next.
    `delayed_history` is for a subject with a delay. From the time of an evaluation, it gives the
    history that the delayed analyses read.
    """

    def __init__(
        self,
        scope: Scope,
        builder: HistoryBuilder,
        given: Mapping[str, Any],
        scheduler: Scheduler,
        delayed_history: Callable[[Instant], History] | None = None,
    ) -> None:
        self.scope, self.builder, self._scheduler = scope, builder, scheduler
        self._delayed_history = delayed_history
        # An analysis that does not apply gives None to those that ask for it.
        self._given: dict[str, Any] = {
            name: None for a in analyses(scope) for name in (a.name, a.name + BEFORE)
        }
        self._given |= given
        self._usage = given["config"].usage if scope is Scope.GROUP else CALENDAR
        self._runs = dict(self._new_runs(given, has_delay=delayed_history is not None))
        self._failure: tuple[str, float] | None = None
        """Why there is no result, and when to try again."""
        self.events_taken = 0

    def _new_runs(self, given: Mapping[str, Any], *, has_delay: bool) -> Iterator[tuple[str, _Run]]:
        """Each with its name, after those that it needs."""
        for each in analyses(self.scope):
            if (settings := call(each.settings, given)) is None:
                continue
            is_delayed = has_delay and each.is_delayed
            if has_delay and each.name in run_twice(self.scope):
                tasks = ScheduledTasks(self._scheduler)
                yield _COPY + each.name, _Run(each, settings, tasks, not is_delayed, True)
            yield (
                each.name,
                _Run(each, settings, ScheduledTasks(self._scheduler), is_delayed, False),
            )

    @property
    def has_every_event(self) -> bool:
        return not self._failure or self._failure[1] < math.inf

    @property
    def lacks_states(self) -> bool:
        """Whether a sequential analysis has yet to go through all of the history."""
        return any(run.analysis.advance and not run.states for run in self._runs.values())

    @property
    def revision(self) -> tuple[int, int]:
        """Changes whenever a new checkpoint would save work."""
        return self.events_taken, sum(run.tasks.jobs_finished for run in self._runs.values())

    @cached_property
    def history_key(self) -> str:
        return fingerprint(self.scope, self._given["name"], self.builder.settings)

    @cached_property
    def analysis_keys(self) -> dict[str, str]:
        keys: dict[str, str] = {}
        for name, run in self._runs.items():
            needed = (keys[need] for need in sorted(run.analysis.needs) if need in keys)
            keys[name] = analysis_key(run.analysis, (name, run.settings), self.history_key, *needed)
        return keys

    def save(self) -> Iterator[tuple[str, object]]:
        yield self.history_key, self.builder.save()
        for name, run in self._runs.items():
            if any(saved := SavedAnalysis(run.states, run.tasks.save())):
                yield self.analysis_keys[name], saved

    def resume_analysis(self, name: str, saved: SavedAnalysis) -> None:
        self._runs[name].states = saved.states
        self._runs[name].tasks.resume(saved.jobs)

    def lost_events(self, error: Exception) -> None:
        """It stays without results until a restart reads the log again."""
        self._failure = _problem(error), math.inf

    def results(self, at: Instant, groups: Mapping[str, Results]) -> Results:
        """Those of all the analyses. An error becomes a problem of this subject alone."""
        stopwatch = self._scheduler.stopwatch
        if not self._failure or stopwatch() >= self._failure[1]:
            try:
                self._failure = None
                return self._evaluated(list(self._runs.values()), at, groups, is_forgiving=True)
            except Exception as error:
                self._failure = _problem(error), stopwatch() + _SECONDS_BETWEEN_RETRIES
                for run in self._runs.values():  # In case a kept state is the cause.
                    run.states = {}
        return Results(problems=[self._failure[0]], has_error=True, usage=self._usage)

    def results_for(self, wanted: type, at: Instant) -> Results:
        """Those of one analysis and of all that it needs. An error is raised."""
        names = {
            name
            for name, run in self._runs.items()
            if run.analysis.result_type is wanted and not run.is_copy
        }
        for name, run in reversed(self._runs.items()):
            if name in names:
                names.update(self._name_of_run(need, run) for need in run.analysis.needs)
        runs = [run for name, run in self._runs.items() if name in names]
        return self._evaluated(runs, at, {}, is_forgiving=False)

    def _name_of_run(self, analysis: str, user: _Run) -> str:
        """Which run of an analysis gives its result to another."""
        copy = self._runs.get(_COPY + analysis)
        return _COPY + analysis if copy and copy.is_delayed == user.is_delayed else analysis

    def _evaluated(
        self, runs: list[_Run], at: Instant, groups: Mapping[str, Results], *, is_forgiving: bool
    ) -> Results:
        histories = {False: self.builder.history(at)}
        if self._delayed_history and any(run.is_delayed for run in runs):
            histories[True] = self._delayed_history(at)
        by_type, failures = {type(histories[False]): histories[False]}, _Failures(is_forgiving)
        values: dict[bool, dict[str, Any]] = {}
        for is_delayed, history in histories.items():
            time = history.boundaries[-1].time if is_delayed else at
            values[is_delayed] = self._given | {"history": history, "at": time, "groups": groups}
            sequential = [r for r in runs if r.analysis.advance and r.is_delayed == is_delayed]
            self._advance(sequential, history, failures)
        problems, has_error = failures.problems, False
        for run in (run for run in runs if not failures.stop(run.analysis)):
            name, history = run.analysis.name, histories[run.is_delayed]
            state = run.states[history.boundaries[-1]] if run.analysis.advance else None
            try:
                result = self._result(run, values[run.is_delayed], state)
            except Exception as error:
                failures.note(run.analysis, error)
                continue
            values[run.is_delayed][name] = result
            if run.is_copy:
                continue
            if len(values) > 1 and _COPY + name not in self._runs:
                values[not run.is_delayed][name] = result
            if result is not None:
                by_type[run.analysis.result_type] = result
            problems += filter(None, [*getattr(result, "problems", ()), run.long_problem])
            has_error |= getattr(result, "has_error", False)
        return Results(by_type, problems, has_error or bool(failures.names), self._usage)

    def _advance(self, runs: list[_Run], history: History, failures: _Failures) -> None:
        """Give each a state at every boundary. They go through a block together, and share it."""
        kept: dict[str, dict[Boundary, Any]] = {run.analysis.name: {} for run in runs}
        values = dict(self._given)
        for number, boundary in enumerate(history.boundaries):
            values["block"] = None
            for run in runs:
                analysis, name = run.analysis, run.analysis.name
                values[name + BEFORE] = values[name]
                if boundary in run.states:
                    values[name] = kept[name][boundary] = run.states[boundary]
                elif not failures.stop(analysis):
                    assert analysis.advance
                    if values["block"] is None:
                        values["block"] = history.block(number)
                    values |= {"state": values[name], "settings": run.settings}
                    try:
                        values[name] = kept[name][boundary] = call(analysis.advance, values)
                    except Exception as error:
                        failures.note(analysis, error)
        for run in runs:
            run.states = kept[run.analysis.name]

    def _result(self, run: _Run, values: dict[str, Any], state: object) -> Any:
        own = {"state": state, "settings": run.settings, "tasks": run.tasks, "previous": run.result}
        function, stopwatch = run.analysis.function, self._scheduler.stopwatch
        if run.analysis.is_essential:
            run.result = call(function, values | own)
        elif (began := stopwatch()) >= run.rest_until:
            run.result, run.long_problem = call(function, values | own), None
            if (seconds := stopwatch() - began) > _LONGEST_SECONDS:
                rest = seconds / _SHARE_IF_LONG
                run.rest_until = began + rest
                run.long_problem = (
                    f"{run.analysis.name} took {format_duration(seconds)}, so it is worked out "
                    f"only every {format_duration(rest)}, and may be that old"
                )
        return run.result


def _problem(error: Exception) -> str:
    """An error that is relmon's own fault, with where it arose for whoever mends it."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{PurePath(frame.filename).name}:{frame.lineno}"
    return f"could not be evaluated: {error!r} in {where}"
