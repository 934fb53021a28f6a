"""Chooses an index's members and weights from a universe. Nothing that streams imports it."""
