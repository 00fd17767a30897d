"""What weathergen raises and warns."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class InputError(ValueError):
    """A file, setting or argument cannot be used; the message names the place and the cause."""


class LacksVariable(InputError):
    """A file was understood, but does not have the variable."""


class OtherKind(InputError):
    """A file holds something else than was asked for, such as discharge in the place of precipitation."""


class InputWarning(UserWarning):
    """The input was used, but not as it stands, or it looks doubtful."""


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {listed(choices, 14)}"


def size_text(size: float) -> str:
    """A number of bytes for a message."""
    unit, name = next((one for one in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if size >= one[0]), (1e3, "kB"))
    return f"{size / unit:.{1 if size < 100 * unit else 0}f} {name}"


def require_extra(module: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"{purpose} needs the package {module}, which comes with the extra: weathergen-knn[cluster]")
