"""When a stamp is too far ahead to be believed. Files and topics are held to the same rules."""

from streamcalc.market.instants import DAY, MINUTE

LONGEST_LEAP = 7 * DAY  # markets shut for up to a week
LIVE_LEAD = MINUTE  # clocks differ
_DATED_LEAD = 21 * DAY  # a list or an action is announced ahead of its day


def is_leap(stride: int) -> bool:
    """So far after the stamp before it that only what follows can say whether it is real."""
    return stride > LONGEST_LEAP


def is_ahead_of_the_clock(lead: int, is_dated: bool) -> bool:
    return lead > (_DATED_LEAD if is_dated else LIVE_LEAD)
