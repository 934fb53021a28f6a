"""An agent that takes one event at a time and keeps the latest values in a Table."""

import os

import faust

from benchmarks.peers import hedge

PREFIX = os.environ["PREFIX"]
app = faust.App(
    PREFIX,
    broker=f"kafka://{os.environ['BROKER']}",
    store="memory://",
    topic_partitions=1,
    datadir=os.environ["SCRATCH"],
)
feed, levels = app.topic(f"{PREFIX}.ticks"), app.topic(f"{PREFIX}.levels")
latest = app.Table("latest", partitions=1)


@app.agent(feed)
async def calculate(records):
    async for record in records:
        second, open_second = hedge.second_of(record), latest.get("second")
        if second != open_second:
            for level in hedge.levels(open_second, latest.get) if open_second else ():
                await levels.send(key=level["index"], value=level)
            latest["second"] = second
        name, value = hedge.name_and_value(record)
        latest[name] = value


if __name__ == "__main__":
    app.main()
