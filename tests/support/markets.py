"""Random books and markets, rough enough to breach, roll and fall back within two weeks."""

import math
import random
from datetime import date

from hypothesis import strategies as st

from streamcalc.indices.hedged import METHODS
from streamcalc.market.calendar import next_weekday
from streamcalc.market.instants import MINUTE
from streamcalc.market.records import Close, Fixing, Quote, ReferenceRate, Tick, Weights
from streamcalc.stored.book import book_of, document_of
from tests.support.playing import action, book, equity, index, member, members

PAIRS = {"EURUSD": 1.1, "USDJPY": 150.0, "GBPUSD": 1.3, "USDCHF": 0.9}
CURRENCIES = ("USD", "EUR", "JPY", "GBP", "CHF")
SYMBOLS = ("WORLD", "JAPAN")
FIRST_DAY, DAYS = date(2024, 3, 20), 14  # over Easter, a roll and Europe's clock change


class World:
    def __init__(self, seed, book, records):
        self.seed, self.book, self.records = seed, book, records

    def __repr__(self):
        return f"random_world({self.seed})"


def random_index(name, chance):
    keys = {
        "id": name,
        "currency": chance.choice(CURRENCIES),
        "underlying": chance.choice(SYMBOLS),
        "underlying_currency": chance.choice(CURRENCIES),
        "base_date": chance.choice(["2024-03-21", "2024-03-25", "2024-03-28"]),
        "exclude": chance.sample(CURRENCIES, chance.randint(0, 1)),
        "holidays": chance.choice([[], [], ["2024-03-29", "2024-04-01"], ["2024-04-03"]]),
        "roll_dates": chance.choice([[], [], ["2024-03-28"]]),
    }
    if chance.random() < 0.3:
        keys["exclude_from"] = {chance.choice(CURRENCIES): f"2024-03-{chance.randint(26, 31)}"}
    method = chance.choice([*METHODS, *["morningstar-dynamic"] * 4])
    choices = {
        "coverage_threshold": [0.01, 0.05, False],
        "total_value_threshold": [0.02, 0.1, False],
        "cash_days": ["business", "calendar"],
        "hedge_ratio": [1, 0.5, {"JPY": 0, "USD": 1.2}],
        "cash": [0, 0.05],
        "previous_level": [None, 990],
        "base_pnl": [0, 3],
        "period_days": ["resets", "month"],
        "expected_return": [{}, {"USD": 0.01}],
        "present_value_factor": [1, 0.99],
    }
    own = (key for key in choices if key in METHODS[method].model_fields)
    return index(method, **keys, **{key: chance.choice(choices[key]) for key in own})


def random_weights(day, chance):
    sizes = {
        code: chance.uniform(0.2, 1) for code in chance.sample(CURRENCIES, chance.randint(3, 5))
    }
    total = sum(sizes.values()) * chance.choice([1, 1.1])
    return Weights(day, "WORLD", {code: size / total for code, size in sorted(sizes.items())})


def random_world(seed, every="30m", gaps=0.15, ends_on_marks=False, slips=0):
    """With `ends_on_marks`, each day's last instant has the figures that the day then closes on.

    `slips` is the share of the live records that are ten times too large.
    """
    chance = random.Random(seed)
    indices = [random_index(f"I{number}", chance) for number in range(5)]
    a_book = book(*indices, publish_every=every, fx_jump=0.1, index_jump=0.2)
    timetable, day, records = a_book.settings.timetable(), FIRST_DAY, []
    values = PAIRS | dict.fromkeys(SYMBOLS, 1000.0)

    def live(name, time):
        if name in SYMBOLS:
            return [Tick(time, name, values[name])]
        premiums = {"SPOT": 0, "TN": chance.uniform(-2e-4, 2e-4), "1M": chance.uniform(-4e-3, 4e-3)}
        return [Quote(time, name, tenor, values[name] * (1 + p)) for tenor, p in premiums.items()]

    for number in range(DAYS):
        end = timetable.end_of(day)
        for minutes in sorted(chance.sample(range(1, 1380), 25), reverse=True):
            name = chance.choice(list(values))
            values[name] *= math.exp(chance.gauss(0, 0.012))
            for record in live(name, end - minutes * MINUTE):
                is_slip = slips and chance.random() < slips
                records.append(record._replace(value=10 * record.value) if is_slip else record)
        for name in values:
            last = live(name, end)
            if ends_on_marks:
                records += last
            if number and chance.random() < gaps:
                continue
            if name in SYMBOLS:
                records.append(Close(day, name, values[name]))
            else:
                records += [Fixing(day, name, each.tenor, each.value) for each in last]
        if number % 4 == 0:
            records.append(random_weights(day, chance))
            records += [
                ReferenceRate(day, c, "cash", chance.uniform(-0.01, 0.08)) for c in CURRENCIES
            ]
        day = next_weekday(day)
    return World(seed, a_book, records)


def worlds(**options):
    return st.integers(0, 2**32).map(lambda seed: random_world(seed, **options))


def with_equity_index(world):
    """Its two underlyings become the members of an index too, with a hedge on top."""
    listed = member("WORLD"), member("JAPAN", 9000, "JPY", "JP")
    notices = [
        members("2024-03-20", *listed),
        action("2024-03-27", "WORLD", "special_dividend", 5),
        members("2024-03-28", listed[0], listed[1]._replace(shares=20_000)),
    ]
    document = document_of(world.book)
    document["equity_index"] = [equity(base_date="2024-03-21")]
    document["index"].append(index("msci-monthly", underlying="E.TR", base_date="2024-03-22"))
    return World(world.seed, book_of(document, "test"), [*notices, *world.records])
