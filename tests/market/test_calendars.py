from datetime import date

import pytest

from streamcalc.book.settings import Settings
from streamcalc.market.schedule import Schedule
from tests.support.playing import at

day = date.fromisoformat


@pytest.mark.parametrize(
    ("time", "belongs_to"),
    [
        ("2024-03-08T22:00:00", "2024-03-08"),  # 17:00 in New York, in winter
        ("2024-03-08T22:00:00.000001", "2024-03-11"),
        ("2024-03-10T23:00:00", "2024-03-11"),  # Sunday evening
        ("2024-03-11T21:00:00", "2024-03-11"),  # 17:00, in summer
        ("2024-03-11T21:30:00", "2024-03-12"),
    ],
)
def test_an_instant_belongs_to_the_first_day_that_ends_at_or_after_it(time, belongs_to):
    assert Settings().timetable().day_of(at(time)) == day(belongs_to)


def test_the_answer_does_not_depend_on_what_was_asked_before():
    timetable = Settings(day_ends="06:00 Pacific/Auckland").timetable()
    hours = [at("2024-04-04T00:00:00") + hour * 3_600_000_000 for hour in range(150)]
    forwards = [timetable.day_of(hour) for hour in hours]
    assert [timetable.day_of(hour) for hour in reversed(hours)] == forwards[::-1]
    assert all(timetable.end_of(d) >= hour for d, hour in zip(forwards, hours, strict=True))


def test_the_fixing_follows_london_while_new_york_has_changed_its_clocks():
    timetable = Settings().timetable()
    assert timetable.fixing_of(day("2024-03-20")) == at("2024-03-20T16:00:00")
    assert timetable.fixing_of(day("2024-04-02")) == at("2024-04-02T15:00:00")


@pytest.mark.parametrize(
    ("schedule", "today", "period"),
    [
        (Schedule(), "2024-03-29", ("2024-02-29", "2024-03-29")),
        (Schedule(), "2024-04-01", ("2024-03-29", "2024-04-30")),
        (Schedule([day("2024-03-29")]), "2024-03-12", ("2024-02-29", "2024-03-28")),
        (Schedule([], [day("2024-03-28")]), "2024-03-29", ("2024-03-28", "2024-04-30")),
        (Schedule(), "2024-01-02", ("2023-12-29", "2024-01-31")),
    ],
)
def test_a_day_lies_between_two_rolls(schedule, today, period):
    assert schedule.period(day(today)) == tuple(map(day, period))
