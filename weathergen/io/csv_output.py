"""CSV in which no text can pass for a spreadsheet's formula."""

import csv
from pathlib import Path

import pandas as pd


def as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def write_table(table: pd.DataFrame, path: Path) -> None:
    texts = {name: column.map(as_text) for name, column in table.items() if not pd.api.types.is_numeric_dtype(column)}
    table.assign(**texts).to_csv(path, index=False, float_format="%.6g", quoting=csv.QUOTE_MINIMAL, encoding="utf-8")
