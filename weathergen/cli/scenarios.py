"""Scenarios in a few lines."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def realised_lines(table: "pd.DataFrame | None") -> list[str]:
    if table is None:
        return []
    rows = table[table.asked.notna() & table.part.isin(["year", "100-year level at the sites"])]
    return [
        "The scenario, asked and realised (all of it is in scenario.csv):",
        *(
            f"  {row.quantity:<28}{row.asked:+z6.1f}{row.units:<3}{row.realised:+z6.1f}{row.units}"
            for row in rows.itertuples()
        ),
    ]


def learnt_lines(intervals: "pd.DataFrame") -> list[str]:
    rows = intervals[(intervals.part == "year") | (intervals.key == "extremes")]
    return [
        "The changes, with their 95% intervals:",
        *(
            f"  {f'{row.of}-day ' * bool(row.of) + row.key:<17}{row.part:<8}{row.change:+z6.1f} {row.units} "
            f"({row.low:+z.1f} to {row.high:+z.1f})"
            for row in rows.itertuples()
        ),
    ]
