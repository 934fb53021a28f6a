"""The member lists and corporate actions that have been announced, each with the day it came."""

import datetime as dt
from dataclasses import dataclass, field

from streamcalc.equity.stored import Listed
from streamcalc.market.day import subject_of
from streamcalc.market.records import Action, Members, Notice
from streamcalc.market.schedule import weekday_on_or_after


@dataclass(slots=True)
class Diary:
    """A later notice on a subject replaces an earlier one, and keeps its place in the order."""

    lists: dict[str, list[tuple[dt.date, Listed]]] = field(default_factory=dict)  # by index
    # By the weekday on which they apply, and then by subject.
    actions: dict[dt.date, dict[str, list[tuple[dt.date, Action]]]] = field(default_factory=dict)
    # A list from before it cannot be brought up to date, as an action since has been forgotten.
    whole_from: dt.date = dt.date.min

    def in_force(self, notice: Notice) -> Notice | None:
        """What this one would replace."""
        if isinstance(notice, Members):
            lists = reversed(self.lists.get(notice.index, []))
            return next((listed for _, listed in lists if listed.date == notice.date), None)
        versions = self.actions.get(weekday_on_or_after(notice.date), {}).get(_key(notice))
        return versions[-1][1] if versions else None

    def file(self, notice: Notice, today: dt.date) -> None:
        if isinstance(notice, Members):
            self.lists.setdefault(notice.index, []).append((today, notice))
        else:
            of_day = self.actions.setdefault(weekday_on_or_after(notice.date), {})
            of_day.setdefault(_key(notice), []).append((today, notice))

    def list_at(self, index: str, day: dt.date, known_by: dt.date = dt.date.max) -> Members | None:
        """The latest that is dated on or before `day`."""
        known = [listed for came, listed in self.lists.get(index, ()) if came <= known_by]
        due = (listed for listed in reversed(known) if listed.date <= day)
        return max(due, key=lambda listed: listed.date, default=None)

    def actions_on(self, day: dt.date, known_by: dt.date = dt.date.max) -> list[Action]:
        latest = (
            next((action for came, action in reversed(versions) if came <= known_by), None)
            for versions in self.actions.get(day, {}).values()
        )
        standing = (action for action in latest if action and not action.cancelled)
        return sorted(standing, key=lambda action: action.date)

    def repriced(self) -> set[str]:
        """The stocks with an action that may move their price."""
        actions = (action for day in self.actions for action in self.actions_on(day))
        return {action.symbol for action in actions if action.kind != "dividend"}

    def forget_before(self, day: dt.date) -> None:
        for old in [each for each in self.actions if each < day]:
            if any(action.kind != "dividend" for action in self.actions_on(old)):
                self.whole_from = max(self.whole_from, old)
            del self.actions[old]
        kept = {
            index: [entry for entry in lists if weekday_on_or_after(entry[1].date) >= day]
            for index, lists in self.lists.items()
        }
        self.lists = {index: lists for index, lists in kept.items() if lists}


def _key(action: Action) -> str:
    return " ".join(map(str, subject_of(action)))
