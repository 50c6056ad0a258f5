"""Excel workbooks, with what a sheet's values do not show: hidden parts, formulas and merges."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.worksheet.cell_range import CellRange

from trialsim.data.table import (
    HEADER_WITHIN,
    Body,
    Row,
    Table,
    Wanted,
    choose,
    find_header,
    gather,
)
from trialsim.errors import InputError, warn

MOST_UNPACKED_BYTES = 2_000_000_000
_YES = ("1", "true")


class _Sheet(WorkSheetParser):
    """openpyxl's streaming interface gives values or formulas, and no hidden rows.

    The parser beneath it sees all three in one pass.
    """

    def __init__(self, worksheet: Any, name: str) -> None:
        book = worksheet.parent
        super().__init__(
            worksheet._get_source(),
            worksheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
        )
        self.name = name
        self.hidden: list[int] = []
        # By column, from 0: the first row whose formula has no value, the first whose formula
        # has the value 0, and whether any formula has another.
        self.valueless: dict[int, int] = {}
        self.zero: dict[int, int] = {}
        self.calculated: set[int] = set()

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        if element.find(FORMULA_TAG) is not None:
            column = cell["column"] - 1
            if cell["value"] is None and element.get("t") != "str":  # "str" is the value ""
                self.valueless.setdefault(column, cell["row"])
            elif cell["value"] == 0:
                self.zero.setdefault(column, cell["row"])
            elif cell["value"] is not None:
                self.calculated.add(column)
        return cell

    def rows(self, after: int = 0) -> Iterator[Row]:
        try:
            with self.source:
                for number, cells in self.parse():
                    style = self.row_dimensions.pop(str(number), {})
                    if style.get("hidden") in _YES or style.get("ht") == "0":
                        self.hidden.append(number)
                    fields: list[Any] = [None] * max((c["column"] for c in cells), default=0)
                    for cell in cells:
                        value = cell["value"]
                        fields[cell["column"] - 1] = str(value) if type(value) is bool else value
                    if number > after:
                        yield number, fields
        except Exception as error:  # openpyxl raises whatever its parsers do
            raise InputError(f"{self.name}: the sheet is damaged ({error})") from None

    def fault(self, column: int, header_row: int, awaits_calculation: bool) -> str:
        """Some programs store no value for a formula, and some store 0 until Excel calculates."""
        row = self.valueless.get(column)
        if row is None and awaits_calculation and column not in self.calculated:
            row = self.zero.get(column)
        if row is not None:
            return (
                f"{self.name}, cell {get_column_letter(column + 1)}{row}: this formula has never "
                "been calculated. Open the workbook in Excel and save it, or write values instead."
            )
        for merged in self.merged_cells.mergeCell if self.merged_cells else ():
            span = CellRange(merged.ref)
            if header_row < span.min_row < span.max_row and span.min_col == column + 1:
                return (
                    f"{self.name}, cells {merged.ref}: these are merged, so only the first holds "
                    "a value. Unmerge them, and fill in every row."
                )
        return ""

    def is_hidden(self, column: int) -> bool:
        return any(
            style.get("hidden") in _YES and int(style["min"]) <= column + 1 <= int(style["max"])
            for style in self.column_dimensions.values()
        )


def _table(worksheet: Any, file: str, wanted: Wanted, awaits_calculation: bool) -> Table:
    name = f"{file}, sheet '{worksheet.title}'"
    with warnings.catch_warnings(action="ignore"):
        top = list(islice(_Sheet(worksheet, name).rows(), HEADER_WITHIN))
    header_row, titles = find_header(top, wanted)

    def read(positions: list[int]) -> Body:
        sheet = _Sheet(worksheet, name)
        with warnings.catch_warnings(action="ignore"):
            body = gather(name, titles, sheet.rows(header_row), positions, wanted)
        for i in positions:
            if sheet.is_hidden(i) and wanted.score([titles[i]]):
                warn(f"{name}: the column '{titles[i]}' is hidden, and was read.")
        columns = {
            i: replace(column, fault=sheet.fault(i, header_row, awaits_calculation))
            for i, column in body.columns.items()
        }
        return Body(body.rows, columns, np.isin(body.rows, sheet.hidden))

    return Table(name, "an Excel workbook", titles, read, header_row)


def open_workbook(path: Path, name: str, wanted: Wanted, stack: ExitStack) -> Table:
    try:
        file = stack.enter_context(path.open("rb"))
        archive = zipfile.ZipFile(file)
        if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
            limit = MOST_UNPACKED_BYTES // 10**6
            raise ValueError(f"it unpacks to more than the limit of {limit} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        # openpyxl reports this flag as set when the file leaves it out.
        settings = b"".join(archive.read(n) for n in archive.namelist() if n == "xl/workbook.xml")
    except Exception as error:
        raise InputError(f"{name}: not a readable .xlsx workbook ({error})") from None
    awaits = any(f'fullCalcOnLoad="{word}"'.encode() in settings for word in _YES)
    tables = {ws.title: _table(ws, name, wanted, awaits) for ws in book.worksheets}
    hidden = [ws.title for ws in book.worksheets if ws.sheet_state != "visible"]
    return choose(name, "sheet", tables, wanted, hidden)
