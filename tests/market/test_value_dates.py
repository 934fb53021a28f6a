from datetime import date

import pytest

from streamcalc.market.calendar import weekdays_from
from streamcalc.market.holiday_tables import SETTLES_WITH, TABLES
from streamcalc.market.value_dates import QUANTLIB_ALONE, CalendarGap, SettlementCalendars

day = date.fromisoformat
spot_date, one_month_date = QUANTLIB_ALONE.spot_date, QUANTLIB_ALONE.one_month_date


@pytest.mark.parametrize(
    ("pair", "traded", "spot", "month"),
    [
        ("EURUSD", "2006-06-30", "2006-07-05", None),
        ("EURUSD", "2006-07-03", "2006-07-05", None),
        ("EURUSD", "2009-11-09", "2009-11-12", None),
        ("EURUSD", "2009-11-10", "2009-11-12", None),
        ("EURUSD", "2017-04-12", "2017-04-18", None),
        ("EURUSD", "2014-10-28", "2014-10-30", "2014-11-28"),
        ("EURUSD", "2014-06-26", "2014-06-30", "2014-07-31"),
        ("EURUSD", "2025-02-26", "2025-02-28", "2025-03-31"),
        ("EURGBP", "2014-04-30", "2014-05-06", None),
        ("EURMXN", "2006-07-03", "2006-07-06", None),
        ("USDCAD", "2017-08-01", "2017-08-02", None),
        ("USDJPY", "2012-12-20", "2012-12-26", None),
        ("USDSAR", "2024-01-11", "2024-01-16", None),  # Sunday counts, and Monday is a US holiday
        ("USDSAR", "2024-01-19", "2024-01-22", None),
        # Only Hong Kong shuts for Easter, and only the mainland from 2 to 7 October.
        ("USDCNY", "2024-03-27", "2024-03-29", None),
        ("USDCNH", "2024-03-27", "2024-04-02", None),
        ("USDCNH", "2024-09-30", "2024-10-09", None),
    ],
)
def test_value_dates_whichever_way_round(pair, traded, spot, month):
    for currencies in (pair[:3], pair[3:]), (pair[3:], pair[:3]):
        assert spot_date(*currencies, day(traded)) == day(spot)
        assert month is None or one_month_date(*currencies, day(spot)) == day(month)


@pytest.mark.parametrize("currency", sorted({*TABLES, *SETTLES_WITH} - {"USD"}))
def test_every_calendar_answers_for_any_year(currency):
    for traded in day("1995-06-13"), day("2024-06-04"), day("2060-06-15"):
        assert 1 <= (spot_date("USD", currency, traded) - traded).days <= 10


def test_listed_holidays_count_in_their_own_book_alone():
    """The Lunar New Year of 2027 shuts Hong Kong on Monday and Tuesday, 8 and 9 February."""
    listed = SettlementCalendars({"HKD": {2027: [day("2027-02-08"), day("2027-02-09")]}})
    for currency in "HKD", "CNH":
        assert listed.spot_date("USD", currency, day("2027-02-04")) == day("2027-02-10")
    assert listed.one_month_date("USD", "HKD", day("2027-01-08")) == day("2027-02-10")
    assert listed.spot_date("USD", "EUR", day("2027-02-04")) == day("2027-02-08")

    SettlementCalendars({"EUR": {2027: [day("2027-03-03")]}}).spot_date(
        "USD", "EUR", day("2027-03-01")
    )
    assert SettlementCalendars().spot_date("USD", "EUR", day("2027-03-01")) == day("2027-03-03")


def test_a_month_that_is_all_holidays_still_has_a_date_after_spot():
    shut = SettlementCalendars(
        {"EUR": {2024: list(weekdays_from(day("2024-02-01"), day("2024-02-29")))}}
    )
    assert shut.one_month_date("USD", "EUR", day("2024-01-31")) == day("2024-03-01")


@pytest.mark.parametrize(
    ("currency", "first", "last", "gaps"),
    [
        ("EUR", "2000-01-01", "2100-01-01", []),
        ("EUR", "1999-12-01", "2000-01-05", [CalendarGap("EUR", 1999)]),
        ("HKD", "2026-12-01", "2027-02-05", []),
        ("HKD", "2027-02-04", "2027-02-08", [CalendarGap("HKD", 2027, day("2027-02-06"))]),
        ("HKD", "2028-06-01", "2028-07-01", [CalendarGap("HKD", 2028, day("2028-01-01"))]),
        ("SGD", "2016-06-01", "2016-07-01", [CalendarGap("SGD", 2016)]),
        ("INR", "2018-12-01", "2019-01-05", [CalendarGap("INR", 2018)]),
        ("PLN", "2040-06-01", "2040-07-01", [CalendarGap("PLN", 2040)]),
        ("NGN", "2024-06-01", "2024-07-01", [CalendarGap("NGN", 2024, day("2024-01-01"))]),
        ("CNH", "2012-06-01", "2012-07-01", [CalendarGap("HKD", 2012)]),
    ],
)
def test_what_the_calendars_do_not_know(currency, first, last, gaps):
    assert list(QUANTLIB_ALONE.gaps(currency, day(first), day(last))) == gaps


def test_offshore_yuan_needs_both_of_its_calendars_or_its_own():
    def lacking(*codes):
        calendars = SettlementCalendars({code: {2027: []} for code in codes})
        return [gap.currency for gap in calendars.gaps("CNH", day("2027-03-01"), day("2027-04-01"))]

    assert (lacking(), lacking("HKD")) == (["CNY", "HKD"], ["CNY"])
    assert lacking("HKD", "CNY") == lacking("CNH") == []


@pytest.mark.parametrize(
    ("currency", "holiday"),
    [
        ("HKD", "2026-02-17"),
        ("CNY", "2026-02-17"),
        ("TWD", "2026-02-17"),
        ("IDR", "2026-02-17"),
        ("PHP", "2026-02-17"),
        ("INR", "2026-10-20"),
        ("THB", "2025-02-12"),
        ("SGD", "2027-02-08"),
        ("MYR", "2027-03-10"),
        ("SAR", "2029-02-15"),
        ("TRY", "2034-12-12"),
        ("KRW", "2050-09-30"),
        ("ILS", "2050-09-26"),
        ("NZD", "2052-06-21"),
    ],
)
def test_the_installed_quantlib_has_a_moving_holiday_as_late_as_it_is_trusted(currency, holiday):
    eve = day(holiday).toordinal()
    trades = (date.fromordinal(eve - back) for back in range(1, 8))
    assert day(holiday).weekday() < 5
    assert day(holiday) not in {spot_date("USD", currency, traded) for traded in trades}
