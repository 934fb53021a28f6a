"""What a replay stores, and what the store then says of any past moment."""

import json
import random
from collections import defaultdict
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from streamcalc.engine.published import Level, OfficialClose
from streamcalc.market.instants import DAY, MINUTE, SECOND, rfc3339
from streamcalc.market.values import LONGEST_NAME
from streamcalc.outputs.store import queries
from streamcalc.outputs.store.batch import Batch
from streamcalc.outputs.store.database import Database
from streamcalc.outputs.store.records import Selection
from streamcalc.outputs.store.writing import delete_old_bars, write
from tests.support.command import lines, rows, streamcalc
from tests.support.playing import Late, apply, at, book, close, command, index, official_day, play
from tests.support.stores import (
    AFTER,
    BEFORE,
    MARKET,
    REPAIRS,
    WRONG,
    contents,
    replay_into,
    sql,
)

NOON = at("2024-02-01T12:00")


def ask(url, query, *arguments):
    with Database(url, writes=False) as database, database.transaction() as connection:
        return query(connection, *arguments)


def levels_of(url, name, as_of=None):
    found = ask(url, queries.closes, Selection(name), as_of and at(as_of))
    return {each.date: each.level for each in found}


def played_levels(tables, records, name):
    closes = play(book(*tables), records).only(name).closes
    return {each.date: each.level for each in closes}


def test_it_holds_what_the_result_files_do_and_all_that_came_in(store, tmp_path):
    replay_into(store, tmp_path, BEFORE, REPAIRS)
    closes, events = rows(tmp_path / "out/closes.csv"), lines(tmp_path / "out/events.jsonl")
    stored = sql(store, "SELECT id, index_id, date, level, revision, stage, published FROM closes")
    columns = "id", "index", "date", "level", "revision", "stage", "published"
    assert {tuple(map(str, row)) for row in stored} == {
        tuple(row[name] for name in columns) for row in closes
    }
    stored = sql(store, "SELECT id, index_id, type, record FROM events ORDER BY number")
    assert [(*row[:3], json.loads(row[3])) for row in stored] == [
        (event["id"], event["index"], event["type"], event) for event in events
    ]
    forward = "type = 'fixing' AND subject LIKE '%1M' AND date = '2024-02-29'"
    (wrong, _), (right, came) = sql(
        store, f"SELECT value, time FROM figures WHERE {forward} ORDER BY time"
    )
    assert wrong == approx(10 * right)
    assert str(came)[:16] in ("2024-03-13 09:00", "2024-03-13 18:00")  # the server is in Tokyo
    assert sql(store, "SELECT count(*) FROM figures") == [(len(MARKET) + 1,)]
    assert sql(store, 'SELECT action, index_id, "by", reason FROM commands ORDER BY time') == [
        ("restate", "M", "operations", "a drill"),
        ("apply", "*", "operations", "a drill"),
    ]


def test_closes_are_shown_as_they_stood_at_any_time(store, tmp_path):
    replay_into(store, tmp_path, BEFORE, REPAIRS)
    wrong, clean = (played_levels(BEFORE, each, "M") for each in (WRONG, MARKET))

    def until(levels, day):
        return {each: level for each, level in levels.items() if each <= date(2024, 3, day)}

    assert levels_of(store, "M", "2024-01-31T21:59:59") == {}
    assert levels_of(store, "M", "2024-01-31T22:00") == {date(2024, 1, 31): 1000}
    assert levels_of(store, "M", "2024-03-13T09:59:59") == until(wrong, 12) != until(clean, 12)
    assert levels_of(store, "M", "2024-03-13T10:00") == until(clean, 12)
    assert levels_of(store, "M", "2024-03-14T09:59") == until(clean, 13)
    now = levels_of(store, "M")
    assert now == played_levels(AFTER, MARKET, "M")
    assert clean.keys() - now.keys() == {date(2024, 3, 6)}
    in_view = sql(store, "SELECT date, level FROM current_closes WHERE index_id = 'M'")
    assert {str(day): level for day, level in in_view} == {str(d): v for d, v in now.items()}
    assert max(levels_of(store, "GONE")) == date(2024, 3, 13)


@pytest.mark.parametrize("back_at", ["2024-03-14T10:00", "2024-03-15T10:00"])
def test_a_close_that_was_withdrawn_can_come_back(store, tmp_path, back_at):
    again = apply(back_at, book(*AFTER), book(*AFTER[1:], BEFORE[0]))
    replay_into(store, tmp_path, BEFORE, [*REPAIRS, again])
    day = date(2024, 3, 6)
    assert levels_of(store, "M") == played_levels(BEFORE, MARKET, "M")
    assert day not in levels_of(store, "M", "2024-03-14T10:00")
    told = ask(store, queries.revisions, Selection("M", day, day))
    assert [each.change for each in told] == ["published", "restated", "withdrawn", "restated"]


def test_each_revision_has_its_reason(store, tmp_path):
    """With no carry and no move in FX, the level is a tenth of the underlying."""
    _, *fixings = official_day("2024-02-01", 1, 1.1)
    records = [
        *official_day("2024-01-31", 10_000, 1.1),
        *fixings,
        Late(close("2024-02-01", 10_100), "2024-02-01T23:00"),
        Late(close("2024-02-01", 10_200), "2024-02-02T09:00"),
        *official_day("2024-02-02", 10_200, 1.1),
    ]
    replay_into(store, tmp_path, [index("msci-monthly")], records, final_by="08:00 UTC")
    day = date(2024, 2, 1)
    told = ask(store, queries.revisions, Selection("X", day, day))
    assert [
        (f"{each.time:%FT%TZ}", each.change, each.stage, str(each.published)) for each in told
    ] == [
        ("2024-02-01T22:00:00Z", "published", "preliminary", "1000.00"),
        ("2024-02-01T23:00:00Z", "made final", "final", "1010.00"),
        ("2024-02-02T09:00:00Z", "restated", "final", "1020.00"),
    ]
    assert (told[2].previous_level, told[2].basis_points) == approx((1010, 10 / 1010 * 10_000))
    assert "10200" in told[2].reason.replace(",", "")


def test_the_same_replay_again_adds_nothing_and_another_is_refused_whole(store, tmp_path):
    replay_into(store, tmp_path, BEFORE, WRONG)
    first = contents(store)
    replay_into(store, tmp_path, BEFORE, WRONG)
    assert contents(store) == first
    refusal = replay_into(store, tmp_path, BEFORE, MARKET, status=2).stderr
    assert "holds the history of another book or other input" in refusal
    assert contents(store) == first


def test_an_id_and_a_reason_stay_text(store, tmp_path):
    name = "=é'); DROP TABLE closes; --%s:a"
    halt = command("2024-02-05T10:00", "suspend")
    halt = type(halt)(halt.time, "suspend", "*", "o'brien", '100% "wrong"; --')
    replay_into(store, tmp_path, [index(id=name), index(id="é")], [*MARKET[:30], halt])
    assert sql(store, "SELECT count(DISTINCT index_id) FROM closes") == [(2,)]
    assert len(levels_of(store, name)) == 3
    assert sql(store, "SELECT reason FROM commands") == [(halt.reason,)]


def bars_by_hand(levels):
    minutes = defaultdict(list)
    for time, name, level in levels:
        minutes[time[:16], name].append(level)
    return {key: (own[0], max(own), min(own), own[-1]) for key, own in minutes.items()}


def stored_bars(url, names, start, end):
    found = (bar for name in names for bar in ask(url, queries.bars, name, start, end))
    return {(rfc3339(b.minute)[:16], b.index_id): (b.open, b.high, b.low, b.close) for b in found}


def test_bars_are_the_same_however_the_levels_are_repeated_and_cut(store):
    steps = st.tuples(st.integers(1, 50), st.sampled_from("AB"), st.floats(900, 1100))
    reads = st.tuples(st.integers(0, 8), st.integers(1, 12))

    @given(st.lists(steps, min_size=1, max_size=40), st.lists(reads, max_size=8))
    def check(steps, reads):
        sql(store, "DELETE FROM bars")
        time, levels, reached = NOON, [], 0
        for seconds, name, level in steps:
            levels.append((rfc3339(time := time + seconds * SECOND), name, level))
        for back, count in [*reads, (3, len(levels) + 3)]:  # as after a worker's crash
            start, batch = max(reached - back, 0), Batch()
            batch.bars.take(Level(*each) for each in levels[start : start + count])
            reached = max(reached, min(start + count, len(levels)))
            with database.transaction() as connection:
                write(connection, batch)
        assert stored_bars(store, "AB", NOON, NOON + 40 * MINUTE) == bars_by_hand(levels)

    with Database(store, writes=True) as database:
        database.check()
        check()


def test_a_replay_s_bars_are_those_of_its_levels(store, tmp_path):
    sizes = "--indices", 2, "--currencies", 2, "--days", 1, "--ticks", 8_640
    streamcalc("simulate", "--plain", "--out", tmp_path, *sizes, "--format", "jsonl")
    files = tmp_path / "book.toml", tmp_path / "records.jsonl"
    streamcalc("replay", *files, "--out", tmp_path / "out", "--store", store)
    levels = [(r["time"], r["index"], float(r["level"])) for r in rows(tmp_path / "out/levels.csv")]
    wanted, names = bars_by_hand(levels), {name for _, name, _ in levels}
    assert len(levels) > 5 * len(wanted) > 10_000
    assert stored_bars(store, names, NOON - DAY, NOON + DAY) == wanted


def test_only_bars_expire_and_by_the_market_s_time(store, tmp_path):
    replay_into(store, tmp_path, BEFORE, REPAIRS)
    before, batch = contents(store), Batch()
    batch.bars.take(Level(rfc3339(NOON + days * DAY), "A", 1000 + days) for days in range(60, 65))
    with Database(store, writes=True) as database, database.transaction() as connection:
        write(connection, batch)
        delete_old_bars(connection, kept_for=2 * DAY)
    assert sorted(sql(store, "SELECT close FROM bars")) == [(1062,), (1063,), (1064,)]
    assert contents(store) | {"bars": []} == before | {"bars": []}


def test_the_longest_id_and_thousands_of_fallbacks_come_back_whole(store):
    """PostgreSQL refuses an index entry of over 2,704 bytes, unless it can compress it."""
    chance = random.Random(1)
    name = "".join(chr(chance.randrange(0x20000, 0x2A000)) for _ in range(LONGEST_NAME))
    members = tuple(chance.randbytes(6).hex() for _ in range(3000))
    facts = {"index": name, "level": 1e300, "published": Decimal(f"{1e300:.12f}")}
    closes = [
        OfficialClose(id=f"{name}/{day}/close/0", date=day, status=status, fallbacks=some, **facts)
        for day, status, some in [
            (date(2024, 2, 1), "fallback", members),
            (date(2024, 2, 2), "official", ()),
        ]
    ]
    batch = Batch()
    for each in closes:
        batch.add_close(each, NOON)
    with Database(store, writes=True) as database, database.transaction() as connection:
        write(connection, batch)
    found = ask(store, queries.closes, Selection(name))
    assert [(each.id, each.fallbacks) for each in found] == [(c.id, c.fallbacks) for c in closes]


def test_a_server_that_is_set_to_round_gives_every_digit(postgresql, tmp_path):
    store = postgresql.new_url() + "?options=-c%20extra_float_digits%3D0"
    for _ in range(2):  # the second compares its closes with those stored
        replay_into(store, tmp_path, BEFORE, MARKET)
    assert levels_of(store, "M") == played_levels(BEFORE, MARKET, "M")


def test_one_index_s_closes_are_read_from_the_key_s_tree_alone(store, tmp_path):
    """Any other way costs a page for each close, since they are written a day at a time."""
    replay_into(store, tmp_path, BEFORE, REPAIRS)
    question = "SELECT date, level, published, stage FROM current_closes WHERE index_id = 'M'"
    if store.startswith("sqlite"):
        plan = str(sql(store, f"EXPLAIN QUERY PLAN {question}"))
        assert plan.count("USING PRIMARY KEY (index_id=?") == 2, plan
    else:  # it would rather scan so small a table
        only_indices = "?options=-c enable_seqscan%3Doff -c enable_bitmapscan%3Doff"
        plan = str(sql(store + only_indices.replace(" ", "%20"), f"EXPLAIN {question}"))
        assert "Index Only Scan using closes_pkey on closes  " in plan, plan
