"""The long form of the fault suite: `python -m tests.faults.soak --kills 100 --seed 1`."""

import argparse
import random
import signal
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from streamcalc.service.local_broker import LocalBroker, free_port
from tests.faults.rig import Rig
from tests.support.service import Service

SECONDS_A_DAY = 4
KILLS = ("kill -9 of the sequencer", "kill -9 of a calculator", "kill -9 of every worker")
ODDS = dict(zip(KILLS, (45, 45, 10), strict=True)) | {
    "clean stop": 15,
    "pause past the session": 10,
    "kill -9 of the broker": 4,
}


def strike(rig, broker, fault, chance):
    """Returns the longest time for which any index then had no level."""
    since = time.time()
    victim = rig.owner(
        sequences="sequencer" in fault or ("calculator" not in fault and chance.random() < 0.5)
    )
    if fault == "kill -9 of the broker":
        broker.kill()
        broker.start()
    elif fault == "kill -9 of every worker":
        for worker in list(rig.workers):
            rig.kill(worker)
        rig.add_worker()
    elif fault == "pause past the session":
        victim.process.send_signal(signal.SIGSTOP)
    elif fault == "clean stop":
        rig.stop(victim)
    else:
        rig.kill(victim)
    silence = rig.flows(since)
    if fault == "pause past the session":
        victim.process.send_signal(signal.SIGCONT)
    return silence


def soak(kills, seed, folder):
    chance, silences = random.Random(seed), defaultdict(list)
    broker = LocalBroker(folder / "kafka", free_port())
    broker.start()
    try:
        with Service(broker.address, folder) as service:
            days = 20 + kills * 20 // SECONDS_A_DAY
            rig = Rig(service, seed, days, ticks=48).start(seconds_a_day=SECONDS_A_DAY)
            while sum(len(silences[fault]) for fault in KILLS) < kills:
                rig.flows()
                time.sleep(chance.uniform(0, 2))
                (fault,) = chance.choices(list(ODDS), list(ODDS.values()))
                silences[fault].append(strike(rig, broker, fault, chance))
                print(f"{fault}: {silences[fault][-1]:.1f} s", flush=True)
                wanted = chance.choice([2, 2, 3])
                while len(rig.workers) < wanted:
                    rig.add_worker()
                rig.settle()
            report(silences, rig.verdict(), service)
    finally:
        broker.kill()


def report(silences, wanted, service):
    print("\n| Fault | Times | Median silence | Longest |\n|---|---|---|---|")
    for fault in ODDS:
        if times := silences[fault]:
            median = statistics.median(times)
            print(f"| {fault} | {len(times)} | {median:.1f} s | {max(times):.1f} s |")
    print()
    for topic, count in zip(("levels", "closes", "events"), wanted.counts, strict=True):
        repeats = len(service.read(topic)) - count
        print(f"{count:,} {topic} equal the replay's, with {repeats:,} identical repeats.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the logs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        soak(options.kills, options.seed, options.keep or Path(scratch))
