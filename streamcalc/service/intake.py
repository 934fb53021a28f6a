"""Reads every input partition into the sequencer."""

from collections.abc import Mapping, Sequence, Sized

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from streamcalc.engine.outputs import Reject
from streamcalc.engine.sequencer import Sequencer
from streamcalc.market.blocks import Catalogue
from streamcalc.market.bulk import BulkDecoder
from streamcalc.market.codec import to_message
from streamcalc.market.timetable import Timetable
from streamcalc.service.context import Context
from streamcalc.service.entry import Bookmark, Entry
from streamcalc.service.gaps import GapError, find_gaps
from streamcalc.service.journal import SupersededError
from streamcalc.service.lane import Lane, source_of
from streamcalc.service.log_reader import LogReader
from streamcalc.service.topics import INPUTS

_MOST_AHEAD = 50_000  # records of one partition that wait for the others to catch up
_MOST_A_FETCH = 10_000


class Intake:
    """`probe` asks for offsets, which on the fetching consumer would queue behind a long poll."""

    def __init__(
        self, context: Context, consumer: AIOKafkaConsumer, probe: AIOKafkaConsumer
    ) -> None:
        self._context = context
        self._metrics = context.metrics
        self._consumer = consumer
        self._probe = probe
        self._lanes: dict[TopicPartition, Lane] = {}

    @property
    def lanes(self) -> Sequence[Lane]:
        return list(self._lanes.values())

    async def resume(
        self, counts: Mapping[str, int], head: Entry, timetable: Timetable, sequencer: Sequencer
    ) -> list[Reject]:
        """From the head's bookmarks. A partition that has none is read from its start."""
        cluster, reader = self._context.cluster, LogReader(self._probe)
        parked = await self._context.parking.read(timetable)
        if gaps := await find_gaps(cluster, reader, head, parked):
            raise GapError(gaps)
        places = [(name, partition) for name in INPUTS for partition in range(counts[name])]
        partitions = [TopicPartition(cluster.topic(name), number) for name, number in places]
        bookmarks = {(mark.topic, mark.partition): mark for mark in head.bookmarks}
        starts = await self._probe.beginning_offsets(partitions)
        self._consumer.assign(partitions)
        decoder, rejects = BulkDecoder(Catalogue()), []
        for number, (place, partition) in enumerate(zip(places, partitions, strict=True)):
            bookmark = bookmarks.get(place) or Bookmark(
                *place, starts[partition], starts[partition]
            )
            lane = Lane(number, bookmark, head.clock, timetable, head.progress, decoder)
            rejects += lane.take_parked(parked[place], sequencer)
            self._lanes[partition] = lane
            self._consumer.seek(partition, bookmark.reread_from)
        return rejects

    async def read(
        self, sequencer: Sequencer, awaited: Sequence[Lane], seconds: float
    ) -> list[Reject]:
        """Returns as soon as there is something, or after `seconds`."""
        wanted = [
            partition
            for partition, lane in self._lanes.items()
            if lane in awaited or lane.is_rereading or lane.waiting < _MOST_AHEAD
        ]
        try:
            fetched = await self._consumer.getmany(
                *wanted, timeout_ms=seconds * 1000, max_records=_MOST_A_FETCH
            )
        except OffsetOutOfRangeError as error:
            topic = next(iter(error.args[0])).topic
            raise SupersededError(f"{topic} has dropped records that were not yet read") from None
        rejects = []
        for partition in wanted:
            lane = self._lanes[partition]
            rejects += lane.take(fetched.get(partition, ()), sequencer)
            # A transaction's markers take up offsets, and are never returned.
            lane.position = await self._consumer.position(partition)
        self._measure(fetched)
        return rejects

    def refused(self, sequencer: Sequencer) -> list[Reject]:
        """Takes what the sequencer has held back since it was last asked."""
        refusals = sequencer.refusals
        places = [(each.topic, each.partition) for each in self._lanes] if refusals else []
        rejects = [
            Reject.of(error, source_of(*places[lane], offset), to_message(record))
            for record, (lane, offset), error in refusals
        ]
        refusals.clear()
        return rejects

    def _measure(self, fetched: Mapping[TopicPartition, Sized]) -> None:
        lags = dict.fromkeys(INPUTS, 0)
        for partition, lane in self._lanes.items():
            source = partition.topic.rpartition(".")[2]
            self._metrics.records.labels(source).inc(len(fetched.get(partition, ())))
            lags[source] += max((self._consumer.highwater(partition) or 0) - lane.position, 0)
        for source, lag in lags.items():
            self._metrics.input_lag.labels(source).set(lag)

    async def end_offsets(self) -> list[int]:
        ends = await self._probe.end_offsets(list(self._lanes))
        return [ends[partition] for partition in self._lanes]
