"""The start and end of the program: its streams, signals, threads and second process."""

import gc
import io
import os
import signal
import sys
import threading
from contextlib import AbstractContextManager, nullcontext

from evaluation.workers import cores
from weathergen.cli.commands import app


def _second_process() -> AbstractContextManager[None]:
    if sys.argv[1:2] not in (["run"], ["evaluate"]) or "--help" in sys.argv or cores() == 1:
        return nullcontext()
    from weathergen.runs.helper import helper_process

    return helper_process()


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console's code page may lack the letters of a site's name.
            stream.reconfigure(errors="backslashreplace")
    # As an exception, a request to stop lets the job leave its folder in order.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    # The libraries make a million lasting objects, which the collector would otherwise scan again and again.
    gc.set_threshold(100_000)
    if sys.argv[1:2] != ["extremes"]:
        # Only its spatial model has large matrices. Elsewhere the threads of BLAS would spin on cores that we need.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with _second_process():
            app(prog_name="weathergen")
    except SystemExit as stop:
        if isinstance(stop.code, int) and stop.code and threading.active_count() > 1:
            # Python would wait for the threads, whose work nobody wants any more.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(stop.code)
        raise
    finally:
        # All files are closed by now, and collecting the rest at the exit would take a second.
        gc.freeze()
