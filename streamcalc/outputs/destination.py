"""The one interface through which results leave the engine."""

from abc import ABC, abstractmethod

from streamcalc.engine.frame import Frame
from streamcalc.engine.published import Output, Reject


class Destination(ABC):
    """Neither method may wait. One that sends over a network queues, and has its own way to end."""

    @abstractmethod
    def take(self, frame: Frame, output: Output) -> None:
        """A frame's levels, closes and events, in the order of the frames."""

    def take_reject(self, reject: Reject) -> None:  # noqa: B027
        """A record that was not used. Most destinations have no use for it."""


class Destinations(Destination):
    def __init__(self, *members: Destination) -> None:
        self._members = members

    def take(self, frame: Frame, output: Output) -> None:
        for member in self._members:
            member.take(frame, output)

    def take_reject(self, reject: Reject) -> None:
        for member in self._members:
            member.take_reject(reject)
