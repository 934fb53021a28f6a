"""The engine on Kafka. This is the only package that imports aiokafka or Faust.

input topics ─▶ sequencing ─▶ journal ─▶ frames ─▶ a shard's agent ─▶ output topics
"""
