"""Reading one field of a record, whether JSON gave it a type or CSV left it as text."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime, tzinfo
from functools import lru_cache
from typing import TypeAlias

from streamcalc.errors import RecordError
from streamcalc.market.arithmetic import ordered_sum
from streamcalc.market.instants import DAY, MILLISECOND, Instant, instant_of
from streamcalc.market.records import Currency, Pair

Fields: TypeAlias = Mapping[str, object]

FIRST_YEAR, LAST_YEAR = 1900, 2199
LONGEST_NAME = 200
LARGEST_TOTAL_WEIGHT = 1.1
# Far outside any market, and far enough inside a float's range that no formula overflows.
SMALLEST_PRICE, LARGEST_NUMBER = 1e-12, 1e15

_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "0.0", "none"), False)
_CURRENCY = re.compile("[A-Z]{3}")
_PAIR = re.compile("([A-Z]{3})/?([A-Z]{3})")
_HALF_A_MICROSECOND = re.compile(r"\.[0-9]{6}[5-9]")
_EPOCH_MILLISECONDS = re.compile(r"[0-9]{9,20}(\.[0-9]+)?")
# Epoch seconds, read as milliseconds, all fall in 1970; epoch microseconds fall after 2199.
EPOCH_RANGE = (365 * DAY // MILLISECOND, (LAST_YEAR - 1969) * 365 * DAY // MILLISECOND)


class NoZoneError(RecordError):
    """A time carries no zone, and none was given."""


def shown(value: object) -> str:
    """A value as an error message quotes it."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def nearest(word: str, choices: Iterable[str]) -> str:
    """A suggestion to end an error message with, if there is one."""
    spelt = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word[:100].lower(), spelt, n=1, cutoff=0.5)
    return f" Did you mean {spelt[matches[0]]}?" if matches else ""


@lru_cache(maxsize=256)
def misspelling(word: str, choices: tuple[str, ...]) -> str | None:
    """The choice that a word resembles, and is not."""
    matches = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.7)
    return matches[0] if matches and word not in choices else None


def bare(symbol: str) -> str:
    """Without its case, its punctuation and a terminal's suffix."""
    plain = unicodedata.normalize("NFKC", symbol).casefold().removesuffix(" index")
    return "".join(filter(str.isalnum, plain))


def required(fields: Fields, name: str) -> object:
    value = fields.get(name)
    if value is None:
        raise RecordError("missing_field", f"it has no {name}")
    return value


def text(fields: Fields, name: str) -> str:
    value = required(fields, name)
    if not isinstance(value, str) or not 0 < len(value.strip()) <= LONGEST_NAME:
        raise RecordError(
            "bad_field", f"{name} must be text of 1 to {LONGEST_NAME} characters: {shown(value)}"
        )
    name_given = value.strip()
    if name_given.isascii() and name_given.isprintable():
        return name_given
    # An accent may be stored apart from its letter, and a space as one that does not break.
    name_given = " ".join(unicodedata.normalize("NFC", name_given).replace("\u200b", "").split())
    if not name_given or any(unicodedata.category(each) in ("Cc", "Cs") for each in name_given):
        raise RecordError("bad_field", f"{name} must be printable text: {shown(value)}")
    return name_given


def number(value: object, name: str) -> float:
    try:
        # float() would also take true, and 1_000.
        if not (type(value) is float or type(value) is int or isinstance(value, str)):
            raise ValueError
        if isinstance(value, str) and "_" in value:
            raise ValueError
        parsed = float(value)
    except (ValueError, OverflowError):
        raise RecordError("bad_number", f"{name} is not a number: {shown(value)}") from None
    if not abs(parsed) <= LARGEST_NUMBER:
        raise RecordError("bad_number", f"{name} must be finite and at most 1e15: {shown(value)}")
    return parsed


def price(fields: Fields, name: str) -> float:
    parsed = number(required(fields, name), name)
    if parsed < SMALLEST_PRICE:
        raise RecordError("bad_number", f"{name} must be above zero: {parsed:g}")
    return parsed


def flag(fields: Fields, name: str) -> bool:
    if (truth := _TRUTH.get(str(fields.get(name))[:10].strip().lower())) is None:
        raise RecordError("bad_field", f"{name} must be true or false: {shown(fields[name])}")
    return truth


def currency(code: str) -> Currency:
    if not _CURRENCY.fullmatch(code.strip().upper()):
        raise RecordError("bad_field", f"{shown(code)} is not a three-letter currency code")
    return code.strip().upper()


@lru_cache(maxsize=4096)
def pair(name: str) -> Pair:
    match = _PAIR.fullmatch(name.upper())
    if not match or match[1] == match[2]:
        raise RecordError("bad_field", f"{shown(name)} is not a pair of currencies, like USDJPY")
    return match[1] + match[2]


def day(fields: Fields, name: str) -> date:
    value = required(fields, name)
    try:
        parsed = value if type(value) is date else _written_day(str(value))
    except ValueError:
        raise RecordError(
            "bad_time", f"{name} is not a date like 2020-03-16: {shown(value)}"
        ) from None
    _check_year(parsed, name)
    return parsed


@lru_cache(maxsize=256)
def _written_day(text: str) -> date:
    return date.fromisoformat(text.strip().removesuffix(" 00:00:00"))


def instant(fields: Fields, name: str, zone: tzinfo | None = None) -> Instant:
    value = required(fields, name)
    if isinstance(value, datetime):
        return _placed(value, name, zone)
    if isinstance(value, str) and not _EPOCH_MILLISECONDS.fullmatch(value):
        return _written_instant(value, name, zone)
    try:
        milliseconds = number(value, name)
    except RecordError:
        milliseconds = 0
    if not EPOCH_RANGE[0] <= milliseconds <= EPOCH_RANGE[1]:
        raise RecordError(
            "bad_time",
            f"{name} is not epoch milliseconds between 1971 and {LAST_YEAR}: {shown(value)}. "
            "Is it in seconds or microseconds?",
        )
    return round(milliseconds * MILLISECOND)


def _written_instant(value: str, name: str, zone: tzinfo | None) -> Instant:
    written = value.strip().upper()
    try:
        if len(written) <= len("2020-03-16"):
            raise ValueError
        moment = datetime.fromisoformat(written)
    except ValueError:
        raise RecordError(
            "bad_time", f"{name} is not a time like 2020-03-16T14:30:00Z: {shown(value)}"
        ) from None
    # Rounded, as `bulk` has it, where Python would cut the digits off.
    return _placed(moment, name, zone) + bool(_HALF_A_MICROSECOND.search(written))


def _placed(moment: datetime, name: str, zone: tzinfo | None) -> Instant:
    _check_year(moment, name)
    if moment.tzinfo is None:
        if zone is None:
            raise NoZoneError("bad_time", f"{name} has no time zone: {moment}")
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise RecordError(
                "bad_time",
                f"{moment.replace(tzinfo=None)} is skipped or repeated by a clock change in {zone}",
            )
    return instant_of(moment)


def _check_year(parsed: date, name: str) -> None:
    if not FIRST_YEAR <= parsed.year <= LAST_YEAR:
        raise RecordError(
            "bad_time", f"{name} is in {parsed.year}, outside {FIRST_YEAR} to {LAST_YEAR}"
        )


def currency_weights(table: object) -> dict[Currency, float]:
    if not isinstance(table, dict) or not table:
        raise RecordError("bad_field", 'weights must be a table like {"USD": 0.7, "JPY": 0.3}')
    weights = {
        currency(code): number(weight, f"the weight of {code}")
        for code, weight in sorted(table.items())
    }
    if len(weights) < len(table):
        raise RecordError("bad_field", "the weights name a currency twice")
    if min(weights.values()) < 0:
        raise RecordError("bad_number", "a weight is negative")
    if (total := ordered_sum(weights.values())) > LARGEST_TOTAL_WEIGHT:
        raise RecordError("bad_number", f"the weights add up to {total:g}. Are they in percent?")
    return weights
