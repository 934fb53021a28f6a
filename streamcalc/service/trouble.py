"""What goes wrong with a broker, in plain words."""

from aiokafka import errors

from streamcalc.errors import StreamcalcError
from streamcalc.service.aiokafka_fixes import InvalidRecordError, UnsupportedCompressionError

# What a broker that is down, restarting or electing a leader raises through aiokafka.
BROKER_TROUBLE = (errors.KafkaError, OSError)  # TimeoutError is an OSError

# Answers that stay the same until somebody changes a setting.
_REFUSALS: dict[type[Exception], str] = {
    errors.TopicAuthorizationFailedError: "this login has no right to the topic",
    errors.GroupAuthorizationFailedError: "this login has no right to the group",
    errors.ClusterAuthorizationFailedError: "this login lacks a right to the cluster",
    errors.InvalidSessionTimeoutError: (
        "the session is outside the broker's group.min.session.timeout.ms and "
        "group.max.session.timeout.ms. Give a --session between them"
    ),
    errors.InconsistentGroupProtocolError: "another program uses the group",
    errors.MessageSizeTooLargeError: "a message is larger than the topic's max.message.bytes",
    errors.RecordListTooLargeError: "a message is larger than the topic's segment.bytes",
    UnsupportedCompressionError: "the broker lacks the codec. Give another --compression",
    InvalidRecordError: "the topic does not take the record. If it is compacted, it wants a key",
}


def is_refusal(trouble: Exception) -> bool:
    return type(trouble) in _REFUSALS


def give_up_on_refusal(trouble: Exception, failure: str) -> None:
    """For the producer of a command that somebody is waiting for."""
    if is_refusal(trouble):
        raise StreamcalcError(failure)


def reason_of(trouble: Exception) -> str:
    """With Kafka's own name for it, which is what its administrator will look for."""
    if meaning := _REFUSALS.get(type(trouble)):
        return f"{meaning} ({getattr(trouble, 'message', '')})"
    return str(trouble) or "it stopped answering"
