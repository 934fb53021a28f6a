"""A worker's log: one JSON object a line, or plain lines on a terminal."""

import logging
import sys

import orjson

from streamcalc.market.instants import MILLISECOND, rfc3339

_STANDARD = {*vars(logging.makeLogRecord({})), "message"}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": rfc3339(int(record.created * 1000) * MILLISECOND),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        fields |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return orjson.dumps(fields, default=repr).decode()


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    plain = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%H:%M:%S")
    handler.setFormatter(plain if sys.stderr.isatty() else _JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.ERROR)
    logging.getLogger("streamcalc").setLevel(logging.INFO)
    # Faust logs its own life cycle under the module of our subclasses.
    logging.getLogger("streamcalc.service.faust_app").setLevel(logging.ERROR)
