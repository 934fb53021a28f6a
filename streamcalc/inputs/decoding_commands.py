"""An operator's commands, from their fields."""

from datetime import tzinfo
from typing import get_args

import orjson

from streamcalc.errors import RecordError
from streamcalc.market import values
from streamcalc.market.history import days_in
from streamcalc.market.records import Command, CommandAction
from streamcalc.market.values import Fields, shown

ACTIONS: tuple[CommandAction, ...] = get_args(CommandAction)
LONGEST_REASON = 1_000  # characters
_CONTENT = {"apply": "book", "history": "days"}


def decode_command(fields: Fields, zone: tzinfo | None) -> Command:
    time, stated = values.instant(fields, "time", zone), values.text(fields, "action")
    if (action := next((each for each in ACTIONS if each == stated.casefold()), None)) is None:
        choices = ", ".join(ACTIONS[:3])
        raise RecordError("bad_field", f"unknown action {shown(stated)}: it is one of {choices}")
    for name in sorted(fields):
        if values.misspelling(name[:40], ("closes_stand",)):
            raise RecordError("bad_field", f"it has a field {shown(name)}. Is that closes_stand?")
    return Command(
        time,
        action,
        "*" if action in _CONTENT else values.text(fields, "index"),
        values.text(fields, "by"),
        _reason(fields),
        values.day(fields, "from") if action == "restate" else None,
        action == "restate" and values.flag(fields, "closes_stand"),
        "" if fields.get("id") is None else values.text(fields, "id"),
        values.flag(fields, "paced"),
        values.text(fields, "replaces") if action == "apply" else "",
        _content(fields, _CONTENT[action]) if action in _CONTENT else "",
    )


def _reason(fields: Fields) -> str:
    reason = fields.get("reason")
    if not isinstance(reason, str) or not reason.strip():
        raise RecordError("missing_field", "it has no reason, and a command must say why")
    if len(reason) > LONGEST_REASON:
        raise RecordError("too_long", f"its reason is over {LONGEST_REASON:,} characters")
    return " ".join("".join(c if c.isprintable() else " " for c in reason).split())


def _content(fields: Fields, name: str) -> str:
    try:
        content = orjson.dumps(values.required(fields, name)).decode()
        if name == "days":
            days_in(content)
    except RecordError:
        raise
    except (ValueError, TypeError):
        raise RecordError("bad_field", f"its {name} are not as `apply` sends them") from None
    return content
