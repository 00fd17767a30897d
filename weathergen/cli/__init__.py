"""The command line: it parses, calls a job, and prints."""

from weathergen.cli.process import main

__all__ = ["main"]
