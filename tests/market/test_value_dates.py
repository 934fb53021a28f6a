from datetime import date

import pytest

from streamcalc.market.value_dates import CALENDARS, one_month_date, spot_date

day = date.fromisoformat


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
    ],
)
def test_value_dates_whichever_way_round(pair, traded, spot, month):
    for currencies in (pair[:3], pair[3:]), (pair[3:], pair[:3]):
        assert spot_date(*currencies, day(traded)) == day(spot)
        assert month is None or one_month_date(*currencies, day(spot)) == day(month)


@pytest.mark.parametrize("currency", sorted(CALENDARS.keys() - {"USD"}))
def test_every_calendar_answers_for_any_year(currency):
    for traded in day("1995-06-13"), day("2024-06-04"), day("2060-06-15"):
        assert 1 <= (spot_date("USD", currency, traded) - traded).days <= 10
