"""The books that the journal names, kept in Kafka so that the journal needs no file."""

import hashlib
from contextlib import aclosing

import orjson
from aiokafka import AIOKafkaProducer, TopicPartition

from streamcalc.book.book import Book, book_of
from streamcalc.errors import StreamcalcError
from streamcalc.service.cluster import Cluster
from streamcalc.service.log_reader import LogReader


def digest_of(book: Book) -> str:
    return hashlib.sha256(_canonical(book)).hexdigest()[:16]


class Books:
    def __init__(self, cluster: Cluster, reader: LogReader) -> None:
        self._partition = TopicPartition(cluster.topic("books"), 0)
        self._reader = reader
        self._known: dict[str, Book] = {}

    def remember(self, book: Book) -> str:
        digest = digest_of(book)
        self._known[digest] = book
        return digest

    async def store(self, producer: AIOKafkaProducer, digest: str) -> None:
        message = _canonical(self._known[digest])
        await producer.send_and_wait(self._partition.topic, message, digest.encode(), partition=0)

    async def get(self, digest: str) -> Book:
        if digest not in self._known:
            self._known[digest] = await self._fetch(digest)
        return self._known[digest]

    async def ids_ever_run(self, except_in: str) -> set[str]:
        ids = set()
        async for message in self._reader.whole(self._partition):
            if message.key != except_in.encode():
                document = orjson.loads(message.value)
                ids |= {t["id"] for t in (*document["index"], *document.get("equity_index", ()))}
        return ids

    async def _fetch(self, digest: str) -> Book:
        topic = self._partition.topic
        async with aclosing(self._reader.whole(self._partition)) as messages:
            async for message in messages:
                if message.key == digest.encode():
                    return book_of(orjson.loads(message.value), f"the book {digest} in {topic}")
        raise StreamcalcError(f"the journal names the book {digest}, which is not in {topic}")


def _canonical(book: Book) -> bytes:
    return orjson.dumps(book.document(), option=orjson.OPT_SORT_KEYS)
