import pytest

from monitor.errors import InputError
from monitor.timers import SCALE_VARIABLE, scaled


def test_a_wait_has_its_full_length_unless_a_scale_is_set(monkeypatch):
    monkeypatch.delenv(SCALE_VARIABLE, raising=False)
    assert scaled(10) == 10
    monkeypatch.setenv(SCALE_VARIABLE, "0.25")
    assert scaled(10) == 2.5


@pytest.mark.parametrize("text", ["0", "-1", "nan", "inf", "fast"])
def test_a_scale_that_is_no_positive_number_is_refused(monkeypatch, text):
    monkeypatch.setenv(SCALE_VARIABLE, text)
    with pytest.raises(InputError, match=SCALE_VARIABLE):
        scaled(10)
