"""Keeping track of what each page has been sent."""

from collections import deque
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, TypeVar

import msgspec

_Item = TypeVar("_Item")
_Count = Annotated[int, msgspec.Meta(ge=0, le=2**52)]


class History(Generic[_Item]):
    """The newest items of a series. Readers keep their own count of what they have had."""

    def __init__(self, length: int) -> None:
        self.items: deque[_Item] = deque(maxlen=length)
        self.count = 0

    def add(self, item: _Item) -> None:
        self.items.append(item)
        self.count += 1


@dataclass(slots=True)
class PageCursor:
    """What one page has been sent."""

    channel: str
    listens: bool = False
    columns: dict[str, _Count] = field(default_factory=dict)
    counts: dict[str, _Count] = field(default_factory=dict)
    epoch: str = ""
    """Changes with each seek, each visit and each new server. The page must then forget what it has."""

    def unseen(self, **histories: History[Any]) -> dict[str, list[Any]]:
        """The items of each history that this page has not had. They now count as sent."""
        news = {}
        for name, history in histories.items():
            missed = min(history.count - self.counts.get(name, 0), len(history.items))
            news[name] = [history.items[-back] for back in range(missed, 0, -1)]
            self.counts[name] = history.count
        return news

    def forget(self, epoch: str) -> None:
        self.columns = {}
        self.counts = {}
        self.epoch = epoch
