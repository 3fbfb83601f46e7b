"""Puts some cases of a test in the slow tier, while the others keep it in the quick one."""

import pytest


def slow(*cases):
    """The values of one parameter, each marked as slow."""
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]
