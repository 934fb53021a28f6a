"""The routes that look back. All but the charts and the explanation need a store."""

import datetime as dt
from collections.abc import Awaitable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from aiohttp import web

from streamcalc.errors import StreamcalcError
from streamcalc.market.calendar import WEEKDAYS
from streamcalc.market.values import LAST_YEAR
from streamcalc.outputs.store.records import Selection
from streamcalc.web import answers
from streamcalc.web.book_view import BookView
from streamcalc.web.guard import refusal
from streamcalc.web.stored_charts import StoredCharts

if TYPE_CHECKING:
    from streamcalc.outputs.store.history import History

T = TypeVar("T")

MOST_ROWS = 30_000  # the calculation shares this process


class HistoryApi:
    def __init__(self, view: BookView, history: "History | None") -> None:
        self._view, self._history = view, history
        self._charts = history and StoredCharts(view, history)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/charts/{id:.+}", self._chart),
            web.get("/api/explanations/{id:.+}", self._explanation),
            web.get("/api/closes", self._closes),
            web.get("/api/revisions", self._revisions),
        ]

    async def events(self, request: web.Request) -> web.Response:
        limit = min(answers.count(request, "limit", 1000), MOST_ROWS)
        chosen = replace(_selection(request, "index", "limit"), limit=limit)
        return answers.json(await _answered(self._store().events(chosen)))

    async def orders(self, request: web.Request) -> list[dict[str, Any]]:
        chosen = _selection(request, "portfolio")
        after = self._view.span_of(chosen.first)[0] if chosen.first else 0
        until = self._view.span_of(chosen.last or dt.date(LAST_YEAR, 1, 1))[1]
        store = self._store()
        if late := await _answered(store.lateness()):  # a blotter with a hole is worse than none
            raise web.HTTPServiceUnavailable(reason=late)
        found = await _answered(store.orders(after, until, MOST_ROWS + 1))
        if len(found) > MOST_ROWS:
            raise web.HTTPBadRequest(reason=f"over {MOST_ROWS:,} orders match. Ask for fewer days")
        return found

    async def _chart(self, request: web.Request) -> web.Response:
        name, day = request.match_info["id"], answers.day(request, "day")
        if not await self._is_known(name):
            return answers.unknown(name)
        if day:
            self._store()
        if day and not WEEKDAYS.is_open(day):
            day = WEEKDAYS.day_after(day)  # a weekend's levels are Monday's
        charts = await self._charts.of(name, day) if self._charts else self._view.charts(name)
        return answers.json(charts)

    async def _explanation(self, request: web.Request) -> web.Response:
        name, day = request.match_info["id"], answers.day(request, "date")
        if not await self._is_known(name):
            return answers.unknown(name)
        if name not in self._view:
            return refusal(404, f"{name} has left the book, so its terms are no longer kept here")
        if day is None:
            raise web.HTTPBadRequest(reason="give the date of the close")
        try:
            found = self._view.explanation(name, day)
        except StreamcalcError as error:
            return refusal(404, str(error))
        largest = found.contributions[: answers.count(request, "limit", 1000)]
        total = {"X-Total-Count": str(len(found.contributions))}
        return answers.json(replace(found, contributions=largest), total)

    async def _closes(self, request: web.Request) -> web.Response:
        limit = min(answers.count(request, "limit", MOST_ROWS + 1), MOST_ROWS + 1)
        chosen = replace(
            _selection(request, "index", "as_of", "offset", "limit"),
            offset=answers.count(request, "offset", 0),
            limit=limit,
        )
        found = await _answered(self._store().closes(chosen, answers.instant(request, "as_of")))
        if len(found) > MOST_ROWS:
            return refusal(
                400, f"over {MOST_ROWS:,} closes match. Give an offset and a lower limit"
            )
        return await self._answer(found, chosen.index)

    async def _revisions(self, request: web.Request) -> web.Response:
        if (chosen := _selection(request, "index")).index is None:
            raise web.HTTPBadRequest(reason="give the index")
        found = await _answered(self._store().revisions(chosen))
        return await self._answer(found, chosen.index)

    async def _answer(self, found: Sequence[object], name: str | None) -> web.Response:
        if name and not (found or await self._is_known(name)):
            return answers.unknown(name)
        late = await _answered(self._store().lateness())
        return answers.json(found, {"X-Store-Behind": late} if late else None)

    async def _is_known(self, name: str) -> bool:
        """An index that has left the book still has its history."""
        if name in self._view:
            return True
        if self._history is None or not name.isprintable():
            return False
        return bool(await _answered(self._history.closes(Selection(name, limit=1))))

    def _store(self) -> "History":
        if self._history is None:
            raise web.HTTPNotFound(reason="the history needs --store")
        return self._history


def _selection(request: web.Request, *others: str) -> Selection:
    """A misspelt `as_of` must not pass for a question about the present."""
    if request.query.keys() - (known := {"from", "to", *others}):
        raise web.HTTPBadRequest(reason=f"it takes only {', '.join(sorted(known))}")
    first, last = answers.day(request, "from"), answers.day(request, "to")
    if (first or dt.date.min) > (last or dt.date.max):
        raise web.HTTPBadRequest(reason="from must not be after to")
    return Selection(answers.text(request, "index"), first, last)


async def _answered(question: Awaitable[T]) -> T:
    try:
        return await question
    except StreamcalcError as trouble:
        raise web.HTTPServiceUnavailable(reason=str(trouble)) from None
