"""Indicative levels and breach alerts, between two closes."""
