"""A live service in real processes, watched through a Kafka client that is not the service's."""

import json
import signal
import subprocess
import time
import uuid
from collections import defaultdict
from dataclasses import dataclass

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from tests.support.command import COMMAND, lines, rows, streamcalc

OUTPUTS = ("levels", "closes", "events", "rejects")


def eventually(condition, seconds=60, explain=str):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s: {explain()}"
        time.sleep(0.05)
    return result


@dataclass
class Published:
    """Levels by time and index, and closes and events by id."""

    levels: dict
    closes: dict
    events: dict

    @classmethod
    def by_replay(cls, book, *inputs, out):
        streamcalc("replay", book, *inputs, "--out", out)
        return cls(
            {(row["time"], row["index"]): float(row["level"]) for row in rows(out / "levels.csv")},
            {row["id"]: float(row["level"]) for row in rows(out / "closes.csv")},
            {event["id"]: event for event in lines(out / "events.jsonl")},
        )

    @property
    def counts(self):
        return len(self.levels), len(self.closes), len(self.events)


class Process:
    def __init__(self, arguments, log, **options):
        self.log = log
        with log.open("wb") as file:
            command = [*COMMAND, *map(str, arguments)]
            self.process = subprocess.Popen(command, stdout=file, stderr=file, **options)

    @property
    def said(self):
        return self.log.read_text()

    @property
    def is_alive(self):
        return self.process.poll() is None

    @property
    def shards(self):
        """Those of its latest assignment, or None before the first."""
        told = [line for line in self.said.splitlines() if '"Shards: ' in line]
        if not told:
            return None
        words = json.loads(told[-1])["message"].rstrip(".").replace(",", "").split()
        return [int(word) for word in words if word.isdigit()]

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Service:
    def __init__(self, broker, folder, prefix=None, client=None):
        self.broker, self.folder = broker, folder
        self.prefix = prefix or f"test-{uuid.uuid4().hex[:8]}"
        self.client = {"bootstrap.servers": broker, "log_level": 0, **(client or {})}
        self.processes = []
        self.messages = defaultdict(list)
        self._distinct = {name: {} for name in OUTPUTS[:3]}
        self._consumer = None

    @property
    def address(self):
        return "--broker", self.broker, "--prefix", self.prefix

    def start(self, *arguments, **options):
        log = self.folder / f"{self.prefix}-{len(self.processes)}-{arguments[0]}.log"
        self.processes.append(Process([*arguments, *self.address], log, **options))
        return self.processes[-1]

    def worker(self, book, *options, clock="event", **process):
        return self.start("run", book, "--clock", clock, *options, **process)

    def ready(self, *workers):
        for worker in workers:
            eventually(lambda worker=worker: worker.shards is not None, explain=self.logs)
        return workers[0]

    def publish(self, *arguments):
        return streamcalc("publish", *arguments, *self.address)

    def send(self, topic, *records, **settings):
        producer = Producer(self.client | settings)
        for record in records:
            value = json.dumps(record) if isinstance(record, dict) else record
            producer.produce(f"{self.prefix}.{topic}", value)
        assert producer.flush(20) == 0

    def read(self, topic):
        """Every record of an output topic so far, duplicates and all."""
        self._poll()
        return self.messages[topic]

    def published(self):
        self._poll()
        levels, closes, events = self._distinct.values()
        return Published(
            {key: level["level"] for key, level in levels.items()},
            {key: close["level"] for key, close in closes.items()},
            dict(events),
        )

    def reaches(self, wanted, seconds=90):
        """Waits for as many records as `wanted` has, which must then be the very same."""

        def has_enough():
            self._poll()
            counts = map(len, self._distinct.values())
            return all(found >= count for found, count in zip(counts, wanted.counts, strict=True))

        def explain():
            return f"{self.published().counts} of {wanted.counts}\n{self.logs()}"

        eventually(
            lambda: has_enough() or not any(p.is_alive for p in self.processes), seconds, explain
        )
        assert has_enough(), explain()
        time.sleep(0.5)  # time for anything extra to show
        assert self.published() == wanted

    def logs(self):
        return "\n".join(f"{p.log.name}:\n{p.said[-3000:]}" for p in self.processes[-6:])

    def _poll(self):
        if self._consumer is None and not self._subscribe():
            return
        while batch := self._consumer.consume(10_000, 0.02):
            for message in batch:
                if not message.error():
                    self._take(message.topic().rpartition(".")[2], message)
            if len(batch) < 10_000:
                return

    def _take(self, topic, message):
        record = json.loads(message.value())
        self.messages[topic].append(record)
        if topic != "rejects":
            assert message.key().decode() == record["index"]
            key = record.get("id") or (record["time"], record["index"])
            first = self._distinct[topic].setdefault(key, record)
            assert first == record, "two records share an id and differ"

    def _subscribe(self):
        consumer = Consumer(
            self.client
            | {"group.id": "unused", "enable.auto.commit": False, "fetch.wait.max.ms": 20}
        )
        known = consumer.list_topics(timeout=20).topics
        topics = [known.get(f"{self.prefix}.{name}") for name in OUTPUTS]
        if not all(topic and topic.partitions for topic in topics):
            consumer.close()
            return False
        consumer.assign(
            [TopicPartition(t.topic, n, OFFSET_BEGINNING) for t in topics for n in t.partitions]
        )
        self._consumer = consumer
        return True

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for process in self.processes:
            process.kill()
        if self._consumer is not None:
            self._consumer.close()
