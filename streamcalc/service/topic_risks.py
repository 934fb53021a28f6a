"""What a topic risks, when its settings are not those that the service wants."""

import math
from collections.abc import Iterator, Mapping

from streamcalc.service.topics import INPUTS, TOPICS
from streamcalc.stored.pieces import LARGEST_PIECE

_DAY = 86_400_000
_UNREAD = "input that expires while the service is stopped is lost"
_EARLY_LOSS = {
    **dict.fromkeys(INPUTS, _UNREAD),
    "closes": "a consumer that is away for longer loses closes",
    "events": "a consumer or a webhook that is away for longer loses breaches",
    "journal": "the service cannot start again once its last entry has expired",
    "state": "a stop that outlasts the checkpoints loses every index's state",
    "books": "`export` and `record` fail once the book has expired",
    "parked": "records that were sent ahead of their day can expire",
}


def risks_of(name: str, settings: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each. A setting that the broker does not show is not judged."""
    for key, risk in _risks(name, settings):
        wanted = _wanted(name, key)
        yield f"has {key}={settings[key]}, so {risk}. It should have {key}={wanted}."


def _risks(name: str, settings: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    def is_below(key: str) -> bool:
        return key in settings and _limit(settings[key]) < _limit(_wanted(name, key))

    wanted, policy = _wanted(name, "cleanup.policy"), settings.get("cleanup.policy", "")
    if wanted == "compact" and "delete" in policy:
        yield "cleanup.policy", _EARLY_LOSS[name]
    elif wanted == "delete" and "compact" in policy:
        yield "cleanup.policy", "it keeps only the last record of a key, and none without a key"
    elif wanted == "delete" and name in _EARLY_LOSS:
        limits = "retention.ms", "retention.bytes"
        yield from ((key, _EARLY_LOSS[name]) for key in limits if is_below(key))
    if name in INPUTS and settings.get("message.timestamp.type") == "CreateTime":
        yield (
            "message.timestamp.type",
            "a producer's stamps count as arrival: old ones make records expire early, and "
            "wrong ones hide a time in the future",
        )
    if is_below("max.message.bytes"):
        what = "a long member list" if name == "reference" else "a large message"
        yield "max.message.bytes", f"{what} is refused"
    if name == "state" and int(settings.get("segment.ms", 0)) > _DAY:
        yield "segment.ms", "old checkpoints are compacted late, and a takeover reads them all"
    if settings.get("unclean.leader.election.enable") == "true":
        yield "unclean.leader.election.enable", "Kafka can drop records that it has acknowledged"


def _wanted(name: str, key: str) -> int | str:
    otherwise: dict[str, int | str] = {
        "retention.bytes": -1,
        "max.message.bytes": LARGEST_PIECE + 1000,  # with its key and its batch's header
        "unclean.leader.election.enable": "false",
    }
    return (otherwise | TOPICS[name].settings)[key]


def _limit(value: int | str) -> float:
    return math.inf if int(value) < 0 else int(value)
