"""The ISO 4217 codes of traded currencies, to tell a pair's name from a six-letter symbol."""

TRADED = tuple(
    """
    USD EUR JPY GBP CHF CAD AUD SEK HKD SGD NOK DKK NZD ILS KRW TWD INR CNY CNH BRL MXN ZAR PLN CZK
    HUF TRY THB MYR IDR PHP CLP COP PEN ARS SAR AED QAR KWD BHD OMR JOD EGP MAD NGN KES PKR BDT LKR
    VND KZT RUB UAH RON BGN RSD ISK
    """.split()  # noqa: SIM905 (a list would take 56 lines)
)


def names_a_pair(name: str) -> bool:
    codes = name.upper().replace("/", "")
    return codes[:3] in TRADED and codes[3:] in TRADED
