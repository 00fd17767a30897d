"""Series from a table: a column for each site or variable, a row for each site and time, or the days across."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import cached_property
from pathlib import Path

import numpy as np

from weathergen.core.dates import GREGORIAN, calendar_named
from weathergen.core.variables import CIRCULATION, VARIABLES
from weathergen.errors import InputError, InputWarning, LacksVariable, listed
from weathergen.io.readers.parsing.flags import with_flags
from weathergen.io.readers.parsing.names import variable_named
from weathergen.io.readers.parsing.series import MINUTES, ONLY_SITE, Series, Timing
from weathergen.io.readers.tables.amounts import Amounts, amounts_of
from weathergen.io.readers.tables.cells import Cells
from weathergen.io.readers.tables.choice import Choice, choose, column_named, meanings
from weathergen.io.readers.tables.columns import Columns
from weathergen.io.readers.tables.coordinates import checked_coordinate
from weathergen.io.readers.tables.date_columns import find_header
from weathergen.io.readers.tables.matrices import matrix_header, unfolded
from weathergen.io.readers.tables.numbers import number, value_of
from weathergen.io.readers.tables.row_times import dated, minutes_of
from weathergen.io.readers.tables.sheet import Row, clean_cell, normalised_name, read_sheet
from weathergen.io.sources import File

_CALENDAR = re.compile(r"\((noleap|all_leap|360_day|365_day|366_day)\)")
_STRAY_ROWS = 0.02
"""A name with so small a share of a similar name's rows may be a slip of the pen."""


@dataclass(frozen=True, eq=False)
class Table:
    """A file of any kind of table; `variable` picks among a workbook's sheets."""

    path: Path
    options: File
    variable: str = "pr"

    @cached_property
    def columns(self) -> Columns:
        def named_after_it(sheet: str) -> bool:
            return variable_named(sheet) == self.variable

        def header(rows: Sequence[Row]) -> int | None:
            if (at := matrix_header(rows)) is not None:
                return at
            wanted = {name.casefold() for name in self.options.date or ()}
            named = (at for at, (_, row) in enumerate(rows) if wanted <= {clean_cell(cell).casefold() for cell in row})
            return next(named, None) if wanted else find_header(rows)

        wanted = "the date and at least one more; 'header' and 'date' can say which line and which column"
        sheet = read_sheet(self.path, header, wanted, self.options, named_after_it)
        sheet = sheet if self.options.header == 0 else unfolded(sheet)
        return Columns.of(sheet, self.options.model_copy(update={"date": None}) if sheet.unfolded else self.options)

    def variables(self) -> list[str]:
        """Those that its columns, or the cells of a column of variables, are named after."""
        columns = self.columns
        if columns.kind is not None:
            kinds = Cells.read(columns.sheet, [columns.kind], {}).columns["values"].texts
            found = {variable_named(clean_cell(kind)) for kind in kinds}
        else:
            found = set(meanings(columns).values())
        return [name for name in VARIABLES if name in found and (name not in CIRCULATION or set(CIRCULATION) <= found)]

    def read(self, variable: str) -> list[Series]:
        """In minutes: one series, or one for each site of a long table."""
        columns, options = self.columns, self.options
        if not options.calendar and (stated := _CALENDAR.search(columns.sheet.header[columns.date[0]])):
            options = options.model_copy(update={"calendar": calendar_named(stated[1])})
        if options.flagged and not columns.dialect:
            raise InputError(f"{self.path} is a table, for which 'flagged' has no use")
        choice = choose(columns, variable, options)
        if len(choice.columns) > 1 and (columns.site is not None or options.plus):
            having = "'plus'" if options.plus else "a column of sites"
            raise InputError(f"{self.path} has {having}, so 'column' should name one column of values")
        chosen = [*choice.columns, *([column_named(columns, options.plus, "plus")] if options.plus else [])]
        columns.sheet.require_distinct([*columns.date, *chosen])
        cells, stamps = dated(columns, Cells.read(columns.sheet, chosen, self._groups(chosen[0])), options)
        if kinds := cells.columns.get("kind"):
            cells = cells.where(
                kinds.mapped(lambda one: variable in (own := clean_cell(one), variable_named(own)), bool)
            )
        if not len(cells.lines):
            raise LacksVariable(f"{self.path} has no rows of '{variable}'")
        amounts = amounts_of(columns, cells, chosen, variable, options)
        # A matrix is often filled up with zeros.
        empty = (np.isnan(amounts.values) | ((amounts.values == 0) & columns.sheet.unfolded)).all(axis=1)
        minutes, exists, to_24 = minutes_of(columns, cells, stamps, empty, options)
        if choice.of_sites and columns.passed and not options.column:
            message = f"{self.path}: these columns are not read as sites: {listed(columns.passed)}"
            warnings.warn(message, InputWarning, stacklevel=2)
        names = [normalised_name(columns.sheet.header[at]) for at in (columns.date[0], chosen[0])]
        whole = Series(
            str(self.path),
            minutes,
            options.calendar or GREGORIAN,
            [columns.names[at] for at in choice.columns] if choice.of_sites else [ONLY_SITE],
            amounts.values,
            steps=MINUTES,
            units_known=bool(amounts.units),
            notes=self._notes(choice, amounts),
            timing=Timing("end" if to_24 or names == ["valid_time", "tp"] else None, amounts.rate),
            confirmed=choice.confirmed,
        )
        if variable in CIRCULATION and not choice.of_sites:
            whole = replace(whole, sites=[variable])
        return list(self._by_site(whole, cells, exists, variable, chosen))

    def _groups(self, chosen: int) -> dict[str, Sequence[int]]:
        columns = self.columns
        flag = columns.dialect.column_of_flags(chosen, columns.sheet.header) if columns.dialect else None
        single = {"hour": columns.hour, "site": columns.site, "kind": columns.kind, "unit": columns.unit}
        single |= {"period": columns.period, "flag": flag, **columns.coordinates}
        groups: dict[str, Sequence[int]] = {name: [at] for name, at in single.items() if at is not None}
        further = [*columns.date, *columns.further_dates] * bool(columns.further_dates)
        return groups | {"date": columns.date, "further": further}

    def _by_site(
        self, whole: Series, cells: Cells, exists: np.ndarray, variable: str, chosen: list[int]
    ) -> Iterator[Series]:
        dialect, flags = self.columns.dialect, cells.columns.get("flag")
        doubted = None
        if dialect and flags:
            gap = dialect.gap.get(variable, "(?!)")
            whole.values[flags.mapped(lambda flag: bool(re.fullmatch(gap, flag.strip())), bool)] = np.nan
            doubted = flags.mapped(lambda flag: bool(re.fullmatch(dialect.doubt, flag.strip())), bool)
        periods = cells.columns.get("period")
        spans = periods.mapped(lambda cell: value_of(cell) or 1) if periods else None
        for site, rows in self._rows_by_site(cells, whole, chosen).items():
            rows = rows[exists[rows]]
            everything = len(rows) == len(exists) and not site
            part = whole if everything else replace(whole, days=whole.days[rows], values=whole.values[rows])
            sites = [site] if site else whole.sites
            part = replace(part, sites=sites, coordinates=self._coordinates(cells, rows[0], sites))
            if spans is not None:
                part = _without_longer_totals(part, spans[rows])
            yield part if doubted is None else with_flags(part, doubted[rows], variable, self.options)

    def _coordinates(self, cells: Cells, row: int, sites: list[str]) -> dict[str, dict[str, float]]:
        found, line = {}, int(cells.lines[row])
        for name in self.columns.coordinates:
            texts, codes = cells.columns[name]
            value = checked_coordinate(name, number(texts[codes[row]], self.path, line, name), self.path, line)
            found[name] = dict.fromkeys(sites, value)
        return found

    def _rows_by_site(self, cells: Cells, whole: Series, chosen: list[int]) -> dict[str, np.ndarray]:
        """Under the name "" if the rows are not of different sites. Names that differ only in case are one site."""
        if sites := cells.columns.get("site"):
            names, codes = [" ".join(clean_cell(text).split()) for text in sites.texts], sites.codes
        elif len(np.unique(times := whole.days[~np.isnan(whole.values).all(axis=1)])) >= 0.7 * len(times):
            return {"": np.arange(len(whole.days))}
        elif {"lat", "lon"} <= cells.columns.keys() and len(whole.sites) == 1:
            north, east = (cells.columns[name].mapped(value_of) for name in ("lat", "lon"))
            places, codes = np.unique(north + 1j * east, return_inverse=True)
            names = [f"{round(one.real, 4):.12g}_{round(one.imag, 4):.12g}" for one in places.tolist()]
        else:
            self._suggest_a_column_of_sites(chosen)
            return {"": np.arange(len(whole.days))}
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        found: dict[str, np.ndarray] = {}
        first_spelling: dict[str, str] = {}
        for site, rows in sorted(zip(names, groups, strict=True), key=lambda pair: pair[1][0]):
            if not site:
                raise InputError(f"{self.path}, line {cells.lines[rows[0]]}: the site has no name")
            first = first_spelling.setdefault(site.casefold(), site)
            apart = first in found and not np.isin(whole.days[rows], whole.days[found[first]]).any()
            name = first if apart else site
            found[name] = np.append(found[name], rows) if name in found else rows
        self._warn_of_stray_names(found)
        return found

    def _suggest_a_column_of_sites(self, chosen: list[int]) -> None:
        """Dates repeat, so some column may say whose each row is."""
        columns = self.columns
        others = [at for at in range(len(columns.sheet.header)) if at not in (*columns.date, *chosen, columns.hour)]
        cells = Cells.read(columns.sheet, chosen, {"date": columns.date} | {str(at): [at] for at in others[:12]})
        dates = cells.columns["date"].codes.astype(np.int64)
        for at in others[:12] if len(chosen) == 1 and not self.options.duplicates else ():
            texts, codes = cells.columns[str(at)]
            if len(texts) < len(codes) / 20 and len(np.unique(dates * len(texts) + codes)) > 0.99 * len(codes):
                name = columns.sheet.header[at]
                raise InputError(
                    f"{self.path} has each date once for every '{name}' ({listed(texts, 3)}); if those are sites, set "
                    f"site = '{name}', and if they are hours, name the column 'hour'"
                )

    def _warn_of_stray_names(self, rows: dict[str, np.ndarray]) -> None:
        longest = max(map(len, rows.values()))
        for stray in [site for site, own in rows.items() if len(own) <= max(1, _STRAY_ROWS * longest)][:20]:
            alike = (site for site, own in rows.items() if len(own) > 5 * len(rows[stray]))
            meant = (site for site in alike if re.sub(r"\D", "", site) == re.sub(r"\D", "", stray))
            for site in [site for site in meant if SequenceMatcher(None, stray, site).ratio() > 0.8][:1]:
                message = (
                    f"{self.path}: '{stray}' is read as a site, with {len(rows[stray])} of the rows; is it '{site}'?"
                )
                warnings.warn(message, InputWarning, stacklevel=2)

    def _notes(self, choice: Choice, amounts: Amounts) -> tuple[str, ...]:
        columns, header = self.columns, self.columns.sheet.header
        top = "no header" if self.options.header == 0 else f"its header on line {columns.sheet.line}"
        passed = [header[at] for at in columns.values if at not in choice.columns and header[at] != self.options.plus]
        notes = [
            *([columns.dialect.kind] if columns.dialect else []),
            f"a table ({columns.sheet.layout.name}) with {top}",
            f"dates from {listed(repr(header[at]) for at in columns.date)}",
            "a column for each site" if choice.of_sites else f"values from '{header[choice.columns[0]]}'",
            *[f"plus '{self.options.plus}'"] * bool(self.options.plus),
            *([] if columns.site is None else [f"sites from '{header[columns.site]}'"]),
            f"in {amounts.units}" if amounts.units else "no units are stated",
            *[f"{amounts.traces} traces count as 0"] * bool(amounts.traces),
            *[f"passed over {listed(map(repr, passed), 40)}"] * bool(passed),
        ]
        return tuple(notes)


def _without_longer_totals(part: Series, spans: np.ndarray) -> Series:
    """A value of several days is missing, and so are the days before it that it covers."""
    if not (longer := np.flatnonzero(spans > 1)).size:
        return part
    covered = [part.days[row] - MINUTES * np.arange(min(int(spans[row]), 366)) for row in longer]
    values = np.where(np.isin(part.days, np.concatenate(covered))[:, None], np.nan, part.values)
    return replace(part, values=values, notes=(*part.notes, f"{len(longer)} totals of several days are missing"))
