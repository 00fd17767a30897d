"""The templates of the reports, which escape all that they are given."""

import math
from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from evaluation.plots.style import season_text
from evaluation.seasons import MONTHS
from weathergen._version import __version__


def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "season": season_text}
    environment.filters["png"] = lambda picture: "data:image/png;base64," + b64encode(picture.png).decode()
    return environment.get_template(name, globals={"version": __version__, "months": list(MONTHS)})


def _number(value: float | None, digits: int = 0, signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    text = f"{value:{'+' * signed}z.{digits}f}" if round(value, digits) else f"{0:.{digits}f}"
    return text.replace("-", "\N{MINUS SIGN}")
