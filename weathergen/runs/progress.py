"""How a job says how far it is."""

import logging
from collections.abc import Callable
from typing import Protocol

LOG = logging.getLogger("weathergen")


class Progress(Protocol):
    def stage(self, description: str, steps: int) -> Callable[[int], None]:
        """Start the next stage, and give the function that advances it."""

    def note(self, remark: str) -> None: ...

    @property
    def warnings(self) -> list[str]:
        """Those that the job has given."""


class Quiet:
    """For calls from Python: remarks go to the log."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def stage(self, description: str, steps: int) -> Callable[[int], None]:
        LOG.info(description)
        return lambda _: None

    def note(self, remark: str) -> None:
        LOG.warning(remark)
