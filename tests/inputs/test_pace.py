import pytest

from streamcalc.inputs import pace
from streamcalc.market.instants import DAY, MINUTE


def test_a_minute_a_second_with_no_wait_for_history_and_little_for_a_weekend(monkeypatch):
    monkeypatch.setattr(pace.time, "monotonic", lambda: 100.0)
    pacer = pace.Pace(60, start=DAY)
    times = [0, DAY, DAY + MINUTE, DAY + 3 * MINUTE, 3 * DAY]
    assert [pacer.wait_for(time) for time in times] == pytest.approx([0, 0, 1, 3, 8])
