"""The text of `inspect`."""

from collections.abc import Iterator, Mapping
from typing import Any

_MOST_SITES = 40


def inspection_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    sites = summary["sites"]
    count = f"{len(sites)} site{'s' * (len(sites) > 1)}"
    yield f"{summary['first']} to {summary['last']}, {summary['calendar']} calendar, {count}"
    yield from (f"{name}: {'; '.join(notes)}" for name, notes in summary["notes"].items())
    rows: list[tuple[str, ...]] = [
        ("site", "variable", "valid", "missing", "total", "mean", "min", "max", "gaps", "longest gap")
    ]
    for site, variables in list(sites.items())[:_MOST_SITES]:
        for name, own in variables.items():
            numbers = [
                f"{own[key]:.{digits}f}" if key in own else ""
                for key, digits in (("total", 1), ("mean", 2), ("min", 1), ("max", 1))
            ]
            longest = "".join(f"{gap['days']} from {gap['first']}" for gap in own.get("longest_gaps", [])[:1])
            rows.append(
                (
                    printable(site),
                    name,
                    str(own["valid"]),
                    str(own["missing"]),
                    *numbers,
                    str(own.get("gaps", "")),
                    longest,
                )
            )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for row in rows:
        cells = (
            cell.rjust(width) if 1 < at < 9 else cell.ljust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(cells).rstrip()
    if len(sites) > _MOST_SITES:
        yield f"and {len(sites) - _MOST_SITES} more sites, which --json lists"
    suspects = [
        (site, name, own) for site, variables in sites.items() for name, own in variables.items() if own.get("suspect")
    ]
    yield f"\nSuspect values: {sum(own['suspect'] for _, _, own in suspects) or 'none'}"
    for site, name, own in suspects[:_MOST_SITES]:
        yield from (
            f"  {printable(site)}, {name}, {one['date']}: {one['value']:g}, {one['why']}" for one in own["suspects"]
        )


def printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)
