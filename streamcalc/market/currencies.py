"""What is known of currencies: their ISO 4217 codes, how they are quoted, and at about what."""

import math
from datetime import date

TRADED = tuple(
    """
    USD EUR JPY GBP CHF CAD AUD SEK HKD SGD NOK DKK NZD ILS KRW TWD INR CNY CNH BRL MXN ZAR PLN CZK
    HUF TRY THB MYR IDR PHP CLP COP PEN ARS SAR AED QAR KWD BHD OMR JOD EGP MAD NGN KES PKR BDT LKR
    VND KZT RUB UAH RON BGN RSD ISK
    """.split()  # noqa: SIM905 (a list would take 56 lines)
)
HUNDREDTHS = {"GBp": "GBP", "ZAc": "ZAR", "ILa": "ILS"}


def conventional_pair(currency: str) -> str:
    """A currency against the dollar, the way round that dealers quote it."""
    return f"{currency}USD" if currency in ("EUR", "GBP", "AUD", "NZD") else f"USD{currency}"


# Units for a dollar: generous bounds on where each has floated. They only ever raise a doubt.
_PER_DOLLAR = {
    "USD": (1, 1), "EUR": (0.6, 1.25), "GBP": (0.35, 1.0), "JPY": (60, 400), "CHF": (0.6, 4.5),
    "CAD": (0.88, 1.8), "AUD": (0.65, 2.2), "NZD": (0.65, 2.7), "SEK": (3.5, 14), "NOK": (4, 14),
    "DKK": (4, 13), "HKD": (4.5, 9), "SGD": (1.1, 3.2), "CNY": (1.5, 10), "CNH": (5, 10),
    "KRW": (300, 2500), "TWD": (20, 45), "INR": (7, 150), "THB": (18, 60), "IDR": (400, 30_000),
    "ILS": (2.5, 6), "PLN": (1.9, 6), "CZK": (13, 45), "HUF": (100, 600), "MXN": (3, 40),
}  # fmt: skip
_PER_DOLLAR_SINCE_2003 = _PER_DOLLAR | {"EUR": (0.6, 1.07)}
MAJOR = frozenset(("USD", "EUR", "JPY", "GBP", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK"))


def typical_per_dollar(currency: str) -> float | None:
    bounds = _PER_DOLLAR.get(currency)
    return math.sqrt(bounds[0] * bounds[1]) if bounds else None


def is_plausible(pair: str, rate: float, day: date = date.min) -> bool | None:
    """Whether the pair has ever been near that rate. None for a currency that is not listed."""
    bounds = _PER_DOLLAR_SINCE_2003 if day.year >= 2003 else _PER_DOLLAR
    base, counter = bounds.get(pair[:3]), bounds.get(pair[3:])
    if base is None or counter is None:
        return None
    return counter[0] / base[1] <= rate <= counter[1] / base[0]
