import random
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcalc.engine.sequencing.sequencer import Progress
from streamcalc.service.shard import Shard
from streamcalc.stored import pieces
from streamcalc.stored.checkpoint import latest_checkpoint, superseded
from streamcalc.stored.journal_entry import Entry, decode_entry
from tests.support.markets import random_world, worlds
from tests.support.playing import play


def journal_of(world, frames_each=9):
    frames = play(world.book, world.records).frames
    entries = [
        Entry(n, n - 1, "digest", "event", Progress(), frames=tuple(frames[at : at + frames_each]))
        for n, at in enumerate(range(0, len(frames), frames_each))
    ]
    return [decode_entry(entry.encode()) for entry in entries]


def writes_of(shard, table):
    """A checkpoint's writes, made one at a time."""
    checkpoint, rows = shard.save()
    for key, value in rows.items():
        table[key] = value
        yield
    for key in superseded(shard.number, checkpoint, table):
        table.pop(key, None)
        yield


@pytest.mark.slow
@settings(max_examples=10)
@given(worlds(), st.sampled_from([500, pieces.LARGEST_PIECE]))
def test_whatever_two_owners_write_and_wherever_they_die_a_checkpoint_is_whole(world, largest):
    with mock.patch.object(pieces, "LARGEST_PIECE", largest):
        two_owners_write(world)


def two_owners_write(world):
    chance, journal, table = random.Random(world.seed), journal_of(world), {}
    undisturbed = Shard(0, 1)
    wanted = [list(undisturbed.apply(entry, world.book)) for entry in journal]

    def owner():
        shard = Shard(0, 1)
        if checkpoint := latest_checkpoint(0, table):
            shard.restore(checkpoint, world.book)
        for entry in journal[shard.offset + 1 :]:
            assert list(shard.apply(entry, world.book)) == wanted[entry.offset]
            if chance.random() < 0.5:
                yield from writes_of(shard, table)
        yield "done"

    owners, reached = [owner(), owner()], -1
    while True:
        turn = chance.choice([0, 0, 0, 1])
        if chance.random() < 0.01:
            owners[turn] = owner()
        if next(owners[turn]) == "done":
            break
        checkpoint = latest_checkpoint(0, table)
        assert (checkpoint.offset if checkpoint else -1) >= reached
        reached = checkpoint.offset if checkpoint else -1
    assert reached > len(journal) / 2


def test_two_owners_pieces_do_not_mix():
    """Their bytes may differ, as a set's order does between processes."""
    ours, theirs = (pieces.in_pieces({"0/7/today": byte * 2_500_000}) for byte in (b"a", b"b"))
    assert [len(piece) for piece in ours.values()] == [833_333, 833_333, 833_334]
    some = dict([*ours.items()][:2] + [*theirs.items()][1:])
    assert pieces.joined(some) == {}
    assert pieces.joined(some | theirs) == {"0/7/today": b"b" * 2_500_000}


def test_the_table_does_not_grow_and_a_quiet_checkpoint_is_two_rows():
    world, shard, table, sizes, written = random_world(1), Shard(0, 1), {}, [], []
    for entry in journal_of(world, frames_each=3):
        list(shard.apply(entry, world.book))
        before = set(table)
        list(writes_of(shard, table))
        sizes.append(len(table))
        written.append(len(set(table) - before))
    # The indices' row and the kept days; a month of spots, the eve, the span, today, the manifest.
    assert max(sizes) == 1 + 10 + 5
    assert sorted(written)[len(written) // 2] == 2


def test_a_shard_refuses_an_entry_that_does_not_follow_its_own():
    world = random_world(1)
    with pytest.raises(ValueError, match="follows 0, not -1"):
        list(Shard(0, 1).apply(journal_of(world)[1], world.book))
