"""The start and end of the program: its streams, signals and threads."""

import atexit
import gc
import io
import os
import signal
import sys
import threading

from weathergen.cli.commands import app


class _AskedToStop(BaseException):
    """No SystemExit, which would be taken for a fault of a user's river model if it came while that runs."""


def _stop(*_: object) -> None:
    raise _AskedToStop


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console's code page may lack the letters of a site's name.
            stream.reconfigure(errors="backslashreplace")
    # As an exception, a request to stop lets the job leave its folder in order.
    signal.signal(signal.SIGTERM, _stop)
    if cores := os.environ.get("WEATHERGEN_CORES"):
        # The linear algebra of numpy and scipy has threads of its own.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", cores)
    # The libraries make a million objects that live to the end. Searching those for garbage, again and again and
    # once more at exit, takes a second: over a tenth of `generate`.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="weathergen")
    except _AskedToStop:
        _exit_with(1)
    except SystemExit as stop:
        if isinstance(stop.code, int) and stop.code:
            _exit_with(stop.code)
        raise


def _exit_with(status: int) -> None:
    if threading.active_count() > 1:
        # Python would wait for the threads, whose work nobody wants any more.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
