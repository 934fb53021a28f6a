from datetime import date

import pytest

from streamcalc.book.change import check_change
from streamcalc.errors import InputError
from tests.support.playing import book, index

OPEN_DAY = date(2024, 2, 20)
FUTURE = index(id="F", base_date="2024-03-01")


@pytest.mark.parametrize(
    "new",
    [
        book(FUTURE),
        book(index(), index(id="Y", base_date="2024-02-07")),
        book(index(exclude_from={"USD": "2024-02-20"})),
        book(index(decimals=4), publish_every="5s", warn_at=0.5),
        book(index(holidays=["2024-02-21", "2024-12-25"], roll_dates=["2024-03-28"])),
        book(index(), FUTURE | {"method": "msci-monthly"}),
        book(index(holidays=["2024-02-20"])),
        book(index(holidays=["2024-02-29"])),
        book(index(roll_dates=["2024-02-28"], restate_within=20)),
    ],
)
def test_a_change_that_the_state_can_bear(new):
    assert check_change(book(index(), FUTURE), new, OPEN_DAY) is None


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (book(index("msci-monthly")), "method was 'morningstar-dynamic'.*streamcalc apply"),
        (book(index(currency="GBP")), "currency was 'EUR'"),
        (book(index(coverage_threshold=0.01)), "coverage_threshold was 0.05"),
        (book(index(holidays=["2024-02-19"])), "have changed for 2024-02-19"),
        (book(index(roll_dates=["2024-02-16"])), "have changed for 2024-02-16"),
        (book(index(id="Y", base_date="2024-02-06")), "at hand only from 2024-02-07"),
        (book(index(exclude_from={"USD": "2024-02-19"})), "has changed for USD on 2024-02-19"),
        (book(day_ends="16:00 UTC"), "day_ends was '17:00 America/New_York'"),
    ],
)
def test_a_change_that_contradicts_it(new, message):
    with pytest.raises(InputError, match=message):
        check_change(book(), new, OPEN_DAY)


def test_an_id_that_has_published_closes_cannot_come_back_over_them():
    again = book(index(), index(id="Y", base_date="2024-02-19"))
    with pytest.raises(InputError, match="an earlier index had this id"):
        check_change(book(), again, OPEN_DAY, used_ids={"X", "Y"})
