"""The same on Quix Streams, with its default state store and checkpoints."""

import os

from quixstreams import Application, State

from benchmarks.peers import hedge


def calculate(record: dict, state: State) -> list[dict]:
    second, open_second, levels = hedge.second_of(record), state.get("second"), []
    if second != open_second:
        levels = hedge.levels(open_second, state.get) if open_second else []
        state.set("second", second)
    state.set(*hedge.name_and_value(record))
    return levels


if __name__ == "__main__":
    prefix = os.environ["PREFIX"]
    app = Application(
        broker_address=os.environ["BROKER"],
        consumer_group=prefix,
        auto_offset_reset="earliest",
        state_dir=os.environ["SCRATCH"],
        loglevel="WARNING",
    )
    frame = app.dataframe(app.topic(f"{prefix}.ticks"))
    frame.apply(calculate, stateful=True, expand=True).to_topic(app.topic(f"{prefix}.levels"))
    app.run()
