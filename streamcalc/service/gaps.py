"""Input that Kafka dropped before it was in a frame, and going on without it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from aiokafka import TopicPartition

from streamcalc.engine.published import Reject, to_json
from streamcalc.errors import StreamcalcError
from streamcalc.market.instants import DAWN, rfc3339
from streamcalc.service.cluster import Cluster
from streamcalc.service.journal import SupersededError
from streamcalc.service.log_reader import LogReader
from streamcalc.service.parking import Parked, Parking
from streamcalc.service.partition_reader import WaitingRecord, parked_before
from streamcalc.service.stored_service import NotStartedError, StoredService
from streamcalc.stored.journal_entry import Bookmark, Entry


@dataclass(frozen=True, slots=True)
class InputGap:
    loss: str  # a clause that says what is gone
    after: Bookmark  # where reading can go on
    orphans: Sequence[WaitingRecord] = ()  # parked under offsets that now belong to other records


class GapError(StreamcalcError):
    def __init__(self, gaps: Sequence[InputGap]) -> None:
        super().__init__(
            f"{'; '.join(gap.loss for gap in gaps[:10])}. No frame covers that input. To go on "
            "without it, run `streamcalc accept-gap`."
        )


async def find_gaps(
    cluster: Cluster, reader: LogReader, head: Entry, parked: Parked
) -> list[InputGap]:
    gaps = []
    partitions = [TopicPartition(cluster.topic(b.topic), b.partition) for b in head.bookmarks]
    for mark, (start, end) in zip(head.bookmarks, await reader.spans(partitions), strict=True):
        topic, place = cluster.topic(mark.topic), (mark.topic, mark.partition)
        if end < mark.read_to:
            loss = f"{topic} has been made anew: partition {mark.partition} ends at offset {end}"
            after = Bookmark(*place, start, start, mark.passed)
            gaps.append(
                InputGap(f"{loss}, and had been read to {mark.read_to}", after, parked[place])
            )
            continue
        after = replace(
            mark, reread_from=max(mark.reread_from, start), read_to=max(mark.read_to, start)
        )
        after = replace(after, parked=len(parked_before(after, parked[place], head.progress)))
        if start > mark.reread_from:
            offsets = f"offsets {mark.reread_from} to {start - 1} of partition {mark.partition}"
            since = f", from after {rfc3339(mark.passed.time)}" if mark.passed.time > DAWN else ""
            gaps.append(InputGap(f"{topic} no longer holds {offsets}{since}", after))
        elif (lost := mark.parked - after.parked) > 0:
            loss = f"{cluster.topic('parked')} has lost {lost} of the records that came ahead"
            gaps.append(
                InputGap(f"{loss} of their day on {topic}, partition {mark.partition}", after)
            )
    return gaps


async def accept_gaps(service: StoredService, is_confirmed: bool) -> list[InputGap]:
    """If confirmed, the journal gets an entry that skips them, and the rejects a line for each."""
    cluster, parking = service.cluster, Parking(service.cluster, service.reader)
    head, offset = await service.journal.head()
    if head is None:
        raise NotStartedError(cluster)
    parked = await parking.read((await service.books.get(head.book)).settings.timetable())
    gaps = await find_gaps(cluster, service.reader, head, parked)
    if not (gaps and is_confirmed):
        return gaps

    moved = {(gap.after.topic, gap.after.partition): gap.after for gap in gaps}
    bookmarks = tuple(moved.get((b.topic, b.partition), b) for b in head.bookmarks)
    rejects = [
        Reject("expired", f"{gap.loss}. An operator accepted that.", cluster.topic(topic), "")
        for (topic, _), gap in zip(moved, gaps, strict=True)
    ]
    async with cluster.producer() as producer:
        place = TopicPartition(cluster.topic("rejects"), 0)
        await producer.send(place, [(None, to_json(r)) for r in rejects])
        try:
            entry = replace(head.next(offset), bookmarks=bookmarks, skips_input=True)
            await service.journal.append(producer, entry)
        except SupersededError:
            raise StreamcalcError("the service has moved on meanwhile. Try again.") from None
        await parking.release(producer, [record for gap in gaps for record in gap.orphans])
    return gaps
