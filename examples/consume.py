"""Prints each event once: python consume.py BROKER PREFIX"""

import json
import sys

from confluent_kafka import Consumer

broker, prefix = sys.argv[1:]
settings = {
    "bootstrap.servers": broker,
    "group.id": f"{prefix}.desk",
    "auto.offset.reset": "earliest",
}
consumer, seen = Consumer(settings), set()
consumer.subscribe([f"{prefix}.events"])
while True:
    message = consumer.poll(1)
    if message is not None and not message.error():
        event = json.loads(message.value())
        if event["id"] not in seen:  # a crash can repeat an event, but never change it
            seen.add(event["id"])
            print(event["time"], event["index"], event["message"], flush=True)
