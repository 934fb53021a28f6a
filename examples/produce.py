"""Sends one tick: python produce.py BROKER PREFIX SYMBOL VALUE"""

import json
import sys
import time

from confluent_kafka import Producer

broker, prefix, symbol, value = sys.argv[1:]
producer = Producer({"bootstrap.servers": broker, "enable.idempotence": True})
tick = {"type": "tick", "time": int(time.time() * 1000), "symbol": symbol, "value": float(value)}
producer.produce(f"{prefix}.ticks", key=symbol, value=json.dumps(tick))
sys.exit(producer.flush(10))
