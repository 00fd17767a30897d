"""How far a fit is, for whoever shows it."""

from collections.abc import Callable
from contextvars import ContextVar

WATCHER: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)


def fit_has_reached(share: float) -> None:
    if watcher := WATCHER.get():
        watcher(share)
