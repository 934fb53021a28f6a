"""records ─▶ Sequencer ─▶ frames ─▶ Calculator ─▶ levels, closes, events

Everything here is synchronous, with no I/O, no clock and no randomness.
"""
