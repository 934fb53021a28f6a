"""The books that the journal names, kept in Kafka so that the journal needs no file."""

import orjson
from aiokafka import TopicPartition

from streamcalc.book.book import Book
from streamcalc.errors import StreamcalcError
from streamcalc.service.cluster import Cluster
from streamcalc.service.log_reader import LogReader
from streamcalc.service.producer import Producer
from streamcalc.stored.book import book_of, canonical, digest_of
from streamcalc.stored.formats import BOOK
from streamcalc.stored.pieces import in_pieces, joined, whole_key

_MOST_HELD = 4


class Books:
    def __init__(self, cluster: Cluster, reader: LogReader) -> None:
        self._partition = TopicPartition(cluster.topic("books"), 0)
        self._reader = reader
        self._known: dict[str, Book] = {}

    def remember(self, book: Book) -> str:
        digest = digest_of(book)
        self._known[digest] = book
        self._forget_old()
        return digest

    async def store(self, producer: Producer, book: Book) -> str:
        await producer.put(
            self._partition, in_pieces({(digest := self.remember(book)): canonical(book)})
        )
        return digest

    async def get(self, digest: str) -> Book:
        if digest not in self._known:
            self._known[digest] = await self._fetch(digest)
            self._forget_old()
        return self._known[digest]

    async def ids_ever_run(self, proposed: str) -> set[str]:
        """A book is stored just before it runs, so the `proposed` one has not if it is the last."""
        rows, ids = await self._reader.rows(self._partition), set()
        is_untried = bool(rows) and whole_key(next(reversed(rows))) == proposed
        for digest, stored in joined(rows).items():
            if not (is_untried and digest == proposed):
                document = BOOK.upgraded(orjson.loads(stored), f"the book {digest}")
                ids |= {t["id"] for t in (*document["index"], *document.get("equity_index", ()))}
        return ids

    def _forget_old(self) -> None:
        while len(self._known) > _MOST_HELD:
            del self._known[next(iter(self._known))]

    async def _fetch(self, digest: str) -> Book:
        topic = self._partition.topic
        if stored := joined(await self._reader.rows(self._partition)).get(digest):
            return book_of(orjson.loads(stored), f"the book {digest} in {topic}")
        raise StreamcalcError(f"the journal names the book {digest}, which is not in {topic}")
