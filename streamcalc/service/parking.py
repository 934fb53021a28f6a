"""Dated records that wait for their day, kept where no retention can take them.

An action may come weeks ahead. Were the sequencer to rest its bookmark on it, a restart would need
the input topic to hold everything since.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeAlias

from aiokafka import TopicPartition

from streamcalc.inputs import decoding
from streamcalc.market.extent import Heartbeat
from streamcalc.market.timetable import Timetable
from streamcalc.service.cluster import Cluster
from streamcalc.service.log_reader import LogReader
from streamcalc.service.partition_reader import WaitingRecord
from streamcalc.service.producer import Producer
from streamcalc.stored.pieces import in_pieces, joined

# By input topic and partition, in order.
Parked: TypeAlias = dict[tuple[str, int], list[WaitingRecord]]


class Parking:
    """A row's key is where the record was and when it counts as received. It holds the message."""

    def __init__(self, cluster: Cluster, reader: LogReader) -> None:
        self._partition = TopicPartition(cluster.topic("parked"), 0)
        self._reader = reader

    async def read(self, timetable: Timetable, with_released: bool = False) -> Parked:
        """Those that were released are there only until Kafka compacts the topic."""
        if with_released:
            messages = self._reader.whole(self._partition)
            rows = {each.key.decode(): each.value async for each in messages if each.value}
        else:
            rows = await self._reader.rows(self._partition)
        parked: Parked = defaultdict(list)
        for key, message in joined(rows).items():
            topic, partition, offset, when = key.split("/")
            record = decoding.decode(decoding.fields_of_json(message))
            if not isinstance(record, Heartbeat):
                received = int(when) if when else None
                due, place = timetable.due(record, received), (topic, int(partition), int(offset))
                parked[place[:2]].append(WaitingRecord(*place, due, record, received, message))
        for records in parked.values():
            records.sort(key=lambda each: each.offset)
        return parked

    async def park(self, producer: Producer, records: Iterable[WaitingRecord]) -> None:
        await producer.put(self._partition, _rows_of(records))

    async def release(self, producer: Producer, records: Iterable[WaitingRecord]) -> None:
        await producer.put(self._partition, dict.fromkeys(_rows_of(records)))


def _rows_of(records: Iterable[WaitingRecord]) -> dict[str, bytes]:
    return in_pieces(
        {f"{r.topic}/{r.partition}/{r.offset}/{r.received or ''}": r.message for r in records}
    )
