"""A run that leaves out tests which CI needs must fail."""

from pathlib import Path

import pytest

TESTS = """
import pytest

def test_plain():
    pass

@pytest.mark.parametrize("part", ["first", "second"])
def test_real(records, part):
    assert (records / "failures.csv").exists()
"""


@pytest.fixture
def run(pytester, monkeypatch):
    """Runs a small suite under the plugin, with its records in place."""
    pytester.makepyfile(test_small=TESTS)
    (pytester.mkdir("data") / "failures.csv").touch()
    monkeypatch.setenv("RELMON_TEST_DATA", "data")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.delenv("RELMON_TEST_NO_SKIPS", raising=False)
    plugins = "-p", "tests.support.completeness", "-p", "xdist.plugin"
    return lambda *options: pytester.runpytest(*plugins, *options)


@pytest.mark.parametrize("workers", ["0", "1"])
def test_required_records_are_proved_to_have_passed(run, workers):
    result = run("--require-records", "-n", workers)
    assert (result.ret, "real records: all 2 tests passed" in result.outlines) == (0, True)

    result = run("--require-records", "-n", workers, "-k", "not second")
    assert result.ret == 1
    assert "real records: left out or failed: test_small.py::test_real[second]" in result.outlines


def test_without_records_the_rest_passes_unless_they_are_required(run, monkeypatch):
    monkeypatch.delenv("RELMON_TEST_DATA")
    result = run()
    assert (result.ret, result.parseoutcomes()) == (0, {"passed": 1, "deselected": 2})
    assert run("--require-records").ret == 1


def test_required_records_need_a_test(run):
    result = run("--require-records", "test_small.py::test_plain")
    assert result.ret == 1
    assert "real records: no test of them was collected" in result.outlines


def test_a_wrong_folder_is_an_error(run, monkeypatch):
    monkeypatch.setenv("RELMON_TEST_DATA", "misspelt")
    result = run()
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert "ERROR: RELMON_TEST_DATA: misspelt is not a folder" in result.errlines


@pytest.mark.parametrize(
    "source",
    [
        "pytest.importorskip('not_installed')",
        "def test_it(): pytest.skip('no server')",
        "@pytest.mark.xfail\ndef test_it(): assert False",
    ],
    ids=["module", "test", "expected failure"],
)
def test_a_skip_fails_where_skips_are_forbidden(run, pytester, monkeypatch, source):
    pytester.makepyfile(test_skipping=f"import pytest\n{source}")
    monkeypatch.setenv("RELMON_TEST_NO_SKIPS", "1")
    assert run().ret in (pytest.ExitCode.TESTS_FAILED, pytest.ExitCode.INTERRUPTED)
