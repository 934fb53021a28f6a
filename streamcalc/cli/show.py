"""Frames on their way to a dashboard, a report and webhooks, at a pace that can be changed."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Literal

from streamcalc.cli.terminal import out
from streamcalc.engine.calculator import Calculator
from streamcalc.engine.frame import Frame
from streamcalc.engine.outputs import Output
from streamcalc.files.pace import Pace
from streamcalc.web.api import Site
from streamcalc.web.desk import Desk
from streamcalc.web.metrics import Metrics
from streamcalc.web.outbox import Outbox, open_outbox
from streamcalc.web.playback import Transport
from streamcalc.web.server import Address, serving
from streamcalc.web.webhook import Webhook


@dataclass(frozen=True, slots=True)
class Show:
    calculator: Calculator
    desk: Desk
    metrics: Metrics
    transport: Transport
    outbox: Outbox
    url: str | None

    def take(self, frame: Frame, output: Output) -> None:
        self.desk.take(self.calculator, frame, output)
        self.metrics.count_output(output)
        self.outbox.post(output.events)


@asynccontextmanager
async def open_show(
    mode: Literal["demo", "replay"],
    calculator: Calculator,
    pace: Pace,
    address: Address | None,
    webhooks: Sequence[Webhook] = (),
) -> AsyncIterator[Show]:
    desk, metrics, transport = Desk(calculator.book), Metrics(), Transport(pace)
    desk.follow(calculator, None)
    async with AsyncExitStack() as stack:
        url = None
        if address:
            site = Site(mode, desk, metrics, transport=transport)
            url = await stack.enter_async_context(serving(site, address))
            out.print(f"The dashboard is at {url}")
        outbox = await stack.enter_async_context(open_outbox(webhooks, metrics))
        yield Show(calculator, desk, metrics, transport, outbox, url)
