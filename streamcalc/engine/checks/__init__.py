"""Stale feeds and doubtful figures. They are announced, and change no number."""
