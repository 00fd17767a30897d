"""What evaluation raises and warns."""

from numbers import Integral


class DataError(ValueError):
    """The data or an argument cannot be used; the message names the place and the cause."""


class FitError(DataError):
    """A model cannot be fitted to these data."""


class FitWarning(UserWarning):
    """A model was fitted, but its results need care."""


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} = {value!r}: should be a whole number of at least {least}")
