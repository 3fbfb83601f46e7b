"""A pytest plugin that keeps a run from passing because tests were left out.

The real failure records cannot be redistributed, so their tests are left out where RELMON_TEST_DATA
is not set. With `--require-records`, the run fails unless every one of them has passed.
"""

import os
from pathlib import Path

import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--require-records",
        action="store_true",
        help="fail unless every test on the real failure records runs and passes",
    )


def pytest_configure(config):
    folder = os.environ.get("RELMON_TEST_DATA")
    if folder and not Path(folder).is_dir():
        raise pytest.UsageError(f"RELMON_TEST_DATA: {folder} is not a folder")
    config.pluginmanager.register(RecordTests(config, has_records=bool(folder)))


@pytest.fixture(scope="session")
def records(pytestconfig):
    """The folder of real failure records."""
    return pytestconfig.invocation_params.dir / os.environ["RELMON_TEST_DATA"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    if report.skipped and os.environ.get("RELMON_TEST_NO_SKIPS"):
        reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longrepr
        report.outcome, report.longrepr = "failed", reason
        # pytest would not count the failure of a test that was expected to fail.
        vars(report).pop("wasxfail", None)
    return report


class RecordTests:
    """Notes which tests want the records, and which tests have passed."""

    def __init__(self, config, *, has_records):
        self._config, self._has_records = config, has_records
        self._collected, self._passed = set(), set()

    @pytest.hookimpl(tryfirst=True)  # Before a marker or a keyword deselects any.
    def pytest_collection_modifyitems(self, items):
        wanting = [item for item in items if "records" in item.fixturenames]
        self._collected = {item.nodeid for item in wanting}
        if hasattr(self._config, "workeroutput"):
            self._config.workeroutput["record_tests"] = sorted(self._collected)
        if not self._has_records:
            self._config.hook.pytest_deselected(items=wanting)
            items[:] = [item for item in items if item.nodeid not in self._collected]

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        """Under xdist, only the workers collect."""
        self._collected.update(getattr(node, "workeroutput", {}).get("record_tests", ()))

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and report.passed:
            self._passed.add(report.nodeid)

    def pytest_sessionfinish(self, session):
        if self._is_required and session.exitstatus == pytest.ExitCode.OK and self._problems():
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        if self._is_required:
            success = f"all {len(self._collected)} tests passed"
            for line in self._problems() or [success]:
                terminalreporter.write_line(f"real records: {line}")

    @property
    def _is_required(self):
        return self._config.option.require_records and not hasattr(self._config, "workeroutput")

    def _problems(self):
        if not self._collected:
            return ["no test of them was collected"]
        return [f"left out or failed: {test}" for test in sorted(self._collected - self._passed)]
