"""Workers under a steady simulated load, and the verdict on what they published."""

import signal
import time
from itertools import pairwise

from tests.support.command import streamcalc
from tests.support.service import Published, eventually

SHARDS = 4
# Sixteen hedged indices on vendors' underlyings, an equity index's three series, and its hedge.
HEDGED, INDICES = 16, 20


class Rig:
    """The market has a crash on its third day and a roll on its sixth. Each worker has no files."""

    def __init__(self, service, seed=1, days=40, ticks=16, options=(), traps=None, tricks=None):
        self.service, self._options = service, options
        self.data = service.folder / "data"
        self.book = self.data / "book.toml"
        self.workers = []
        self._sprung = service.folder / "sprung"
        self._sprung.mkdir()
        self._feed_tricks = tricks or {}
        self._tricks = {"traps": traps, "sprung": str(self._sprung)} if traps else tricks
        self._feed = None
        sizes = "--indices", HEDGED, "--stocks", 12, "--days", days, "--ticks", ticks
        market = "--base-date", "2024-02-21", "--crash-day", 3, "--seed", seed
        streamcalc("simulate", "--plain", "--out", self.data, *sizes, *market)

    def start(self, workers=2, seconds_a_day=2.0):
        for _ in range(workers):
            self.add_worker()
        self.settle()
        speed = "--speed", 86_400 / seconds_a_day
        tricks = {"steady": max(seconds_a_day / 40, 0.05), **self._feed_tricks}
        self._feed = self.service.start("publish", self.data, *speed, tricks=tricks)
        return self

    def add_worker(self):
        nowhere = self.service.folder / f"empty-{len(self.service.processes)}"
        nowhere.mkdir()
        bare = {"cwd": nowhere, "env": {"HOME": str(nowhere), "TMPDIR": str(nowhere)}}
        worker = self.service.worker(self.book, *self._options, tricks=self._tricks, **bare)
        self.workers.append(worker)
        return worker

    def owner(self, sequences):
        """A worker that does or does not sequence."""
        return next(w for w in self.workers if w.shards and (0 in w.shards) == sequences)

    def kill(self, worker):
        self.workers.remove(worker)
        worker.kill()

    def stop(self, worker):
        self.workers.remove(worker)
        assert worker.stop() == 0, worker.said

    def settle(self, without=None, seconds=60, meanwhile=lambda: None):
        """Waits until the workers have shared the shards between them."""

        def is_settled():
            meanwhile()
            shares = [worker.shards for worker in self.workers if worker is not without]
            if not all(shares):
                return False
            return sorted(n for share in shares for n in share) == list(range(SHARDS))

        eventually(is_settled, seconds, self.service.logs)

    def flows(self, since=None):
        """Waits until every index has had a new level. Returns the longest silence among them."""
        since = since or time.time()
        # What a dying worker had already sent does not count.
        after = time.time() + 0.5

        def all_have_levels():
            self.service.read("levels")
            arrivals = self.service.arrivals.values()
            return len(arrivals) == INDICES and all(times[-1] > after for times in arrivals)

        eventually(all_have_levels, explain=self.service.logs)
        silences = []
        for times in self.service.arrivals.values():
            recent = [since, *(at for at in times[-2000:] if at > since)]
            silences += [later - earlier for earlier, later in pairwise(recent)]
        return max(silences)

    def sprung(self):
        return {path.name for path in self._sprung.iterdir()}

    def replace_the_killed(self):
        for worker in list(self.workers):
            if worker.process.poll() == -signal.SIGKILL:
                self.workers.remove(worker)
                self.add_worker()

    def verdict(self):
        """All that was published, less identical duplicates, equals an undisturbed replay."""
        self._feed.process.send_signal(signal.SIGUSR1)
        wanted = Published.by_replay(self.book, self.data, out=self.service.folder / "replayed")
        assert any(event.get("state") == "confirmed" for event in wanted.events.values())
        assert self._feed.process.wait(300) == 0, self._feed.said
        self.service.reaches(wanted, seconds=300)
        assert all(worker.is_alive for worker in self.workers), self.service.logs()
        assert self.service.read("rejects") == []
        return wanted
