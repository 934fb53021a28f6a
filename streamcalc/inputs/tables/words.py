"""What a column's heading says that it holds."""

import re
import unicodedata
from functools import lru_cache

# Each role's headings, the better before the worse where a table has two.
_HEADINGS = {
    "type": "type",
    "received": "received",
    "tenor": "tenor, term, maturity",
    "value_date": "value date, settlement date, settle date",
    "date": """date, as of date, as of, asof, trade date, trading date, observation date,
        effective date, business date, price date, date of data, rate date, holdings date,
        ex date, dates, day, time serie, tanggal, time period, period, dt, dtyyyymmdd, yyyymmdd,
        datum, fecha, data, dato, datums, tarih, séance, päivämäärä, дата, 日付, 年月日, データ日付,
        日期, 交易日期, 날짜, 일자""",
    "time": """time, timestamp, time stamp, datetime, date time, rate date time, local time,
        ts, open time, trade time, epoch, unix, unix timestamp, unix time, hhmmss, zeit,
        uhrzeit, heure, hora, ora, czas, время, 時刻, 時間, 日時, 时间, 시간""",
    "year": "year",
    "month": "month",
    "zone": "timezone, time zone, tz",
    "pair": "pair, currency pair, ccy pair, fx pair, cross",
    "symbol": """symbol, ticker, ric, instrument, security, index, index name, index code, series,
        sym, slug, code, unique id""",
    "name": "name",
    "base": "base, base currency, base cur, base ccy, currency denom, from, from currency",
    "counter": "quote currency, quote cur, quote ccy, counter currency, to, to currency, target",
    "market_currency": """market currency, local currency, trading currency, trade currency,
        marktwährung, devise de marché, divisa de mercado""",
    "currency": """currency, ccy, currency code, currency iso code, iso code, währung, devise,
        divisa, valuta""",
    "units": "units, unit, nominal",
    "unit_power": "unit mult",
    "mid": "mid, mid price, mid rate, px mid, mid close, mid c, midpoint, outright",
    "bid": "bid, bid close, close bid, bid c, bid price, px bid, rate bid, bid rate, best bid",
    "ask": """ask, ask close, close ask, ask c, ask price, px ask, rate ask, ask rate, best ask,
        offer""",
    "points": "points, forward points, fwd points, swap points, pips",
    "value": """value, close, close last, close price, closing price, closing value,
        closing, c, px last, last, last price, level, index level, index value, indexvalue,
        obs value, price, settle, schluss, schlusskurs, zuletzt, kurs, wert, clôture,
        dernier, cours, valeur, cierre, último, valor, chiusura, fechamento, slotkoers,
        zamknięcie, ostatnio, terakhir, şimdi, закрытие, цена, курс, curs, 終値, 收盘, 收盘价,
        收盤價, 종가, adj close, adjusted close, adjclose, spot, spot rate, exchange rate,
        fx rate, fixing""",
    "rate": "rate, yield",
    "weight": """weight, weighting, weights, weight pct, weight percent, percent, of net assets,
        percent of net assets, percent of fund, of fund, of market value, portfolio weight,
        gewichtung, gewicht, pondération, peso""",
    "market_value": "market value, market val, marktwert, valeur de marché",
    "asset_class": "asset class, asset type, security type, anlageklasse, classe d actif",
    "holding": "isin, cusip, sedol, sector, security name, holding name, issuer, identifier",
    "country": "location, country, standort",
    "flags": "flags",
    "bar": """open, high, low, o, h, l, px open, px high, px low, eröffnung, eröffn, erster,
        hoch, tief, otwarcie, najwyższy, najniższy, ouverture, apertura, 始値, 高値, 安値""",
    "other": """volume, vol, v, tickvol, tick volume, volumen, wolumen, spread, change, chg, per,
        open interest, openint, dividends, stock splits, turnover, trades, count, shares, amount,
        quantity, size, ratio, return, id, row, no, unnamed 0, week""",
}  # fmt: skip
PRICES = ("value", "mid", "bid", "ask", "points", "rate")

_ASIDE = re.compile(r"[(\[].*?[)\]]")
_UNIVERSAL = re.compile(r"\b(?:utc|gmt)\b(?! ?[+-])")
_ZONE_WORDS = re.compile(r"\b(?:utc|gmt|ms|[ecm][sd]?t|[ce]es?t|jst)\b")
# "EURUSD Close", "GSPC.Close" and "Close_SPX" give a role and a series at once.
_PART = "(adj[ _.]?close|adjusted|close|last|bid|ask|mid|open|high|low|volume)"
_PART_LAST, _PART_FIRST = re.compile(rf"(?i)(.+?)[ _.:-]+{_PART}"), re.compile(rf"(?i){_PART}_(.+)")
_TUPLE = re.compile(r"\('([^']+)', '([^']+)'\)")  # two rows of headings, as pandas flattens them
_NOT_A_SERIES = re.compile(r"(?i)prev(ious)?|prior|yesterday|\d+ ?w(ee)?k.*|bid|ask|mid|tick")


def _spaced(heading: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]).casefold()
    bare = "".join(c for c in unicodedata.normalize("NFKD", apart) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|[+-](?=\d)", bare))


_LISTED = {role: [w.strip() for w in words.split(",")] for role, words in _HEADINGS.items()}
_ROLES = {
    _spaced(word).replace(" ", ""): (role, rank)
    for role, words in _LISTED.items()
    for rank, word in enumerate(words)
}
FOREIGN_WORDS = [word for words in _LISTED.values() for word in words if not word.isascii()]


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[str, int] | None:
    """The role, and the heading's rank among those that have it."""
    heading = re.sub(r"^\('([^']+)', ''\)$", r"\1", heading)
    spelt = _spaced(_ASIDE.sub(" ", re.sub(r"^\d\. |^Constituent ", "", heading[:200])))
    if found := _ROLES.get(spelt.replace(" ", "")):
        return found
    found = _ROLES.get(_ZONE_WORDS.sub("", spelt).replace(" ", ""))
    return found if found and found[0] in ("date", "time") else None


def role_and_series(heading: str) -> tuple[str, str] | None:
    if match := _TUPLE.fullmatch(heading[:200]):
        part, series = sorted(match.groups(), key=lambda each: role_of(each) is None)
    elif match := _PART_LAST.fullmatch(heading[:200]):
        series, part = match.groups()
    elif match := _PART_FIRST.fullmatch(heading[:200]):
        part, series = match.groups()
    else:
        return None
    is_aside = _NOT_A_SERIES.fullmatch(series) or part.lower() == "adjusted"
    return "other" if is_aside else part, series


def says_utc(heading: str) -> bool:
    return bool(_UNIVERSAL.search(_spaced(heading)))


def zone_named_in(heading: str) -> str | None:
    """An abbreviation, which people use for a zone's summer time too."""
    found = _ZONE_WORDS.search(_spaced(heading))
    return found[0].upper() if found and found[0] != "ms" else None


def says_percent(heading: str) -> bool:
    return bool(re.search(r"%|percent|per cent|pct", heading, re.IGNORECASE))
