"""Arithmetic that gives the same digits on every version of Python."""

from collections.abc import Iterable


def ordered_sum(terms: Iterable[float]) -> float:
    """From left to right. The built-in `sum` compensates for rounding, but only from 3.12 on."""
    total = 0.0
    for term in terms:
        total += term
    return total
