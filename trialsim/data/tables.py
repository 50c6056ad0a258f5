"""Rows from a CSV file, a workbook or a data frame, however it was saved."""

import csv
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from trialsim.errors import InputError, listing, suggest
from trialsim.text import decode, read_bytes

MOST_BYTES = 500_000_000
HEADER_WITHIN = 100  # rows from the top
Row = tuple[int, Sequence[Any]]  # its number as the user sees it, and its fields
Score = Callable[[list[str]], int]  # how many of the wanted columns a header has


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]  # folded
    header_row: int
    rows: Iterator[Row]
    separator: str = ""  # empty unless the table is delimited text


def fold(value: Any) -> str:
    """Text with its case, stray spaces and Unicode variants ironed out."""
    text = unicodedata.normalize("NFKC", "" if value is None else str(value)).casefold()
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split())


def _at_header(name: str, rows: Iterator[Row], score: Score, separator: str = "") -> Table:
    """The table under the first row that looks most like a header."""
    top = list(islice(rows, HEADER_WITHIN))
    headers = [[fold(field) for field in fields] for _, fields in top]
    if not any(map(any, headers)):
        return Table(name, [], 1, iter(()), separator)
    best = max(range(len(top)), key=lambda i: (score(headers[i]), any(headers[i])))
    header = headers[best]
    while not header[-1]:
        header.pop()
    return Table(name, header, top[best][0], chain(top[best + 1 :], rows), separator)


def _delimited(content: bytes, separator: str, name: str) -> Iterator[Row]:
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for fields in reader:
            if reader.line_num > last + 1 and _swallows_rows(fields, separator):
                cause = "a quotation mark opens here and takes in the rows below"
                raise InputError(f"{name}, row {last + 1}: {cause}")
            yield last + 1, fields
            last = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{name}, row {last + 1}: {error}; is a quotation mark left open?"
        ) from None


def _swallows_rows(fields: list[str], separator: str) -> bool:
    """A field may span lines, but one whose lines look like rows comes from an unclosed quote."""
    suspect = any("\n" in field and field.count(separator) > 1 for field in fields)
    later_lines = (line for field in fields for line in field.split("\n")[1:])
    return suspect and any(line.count(separator) >= len(fields) - 1 > 0 for line in later_lines)


def _text(content: bytes, path: Path, score: Score, names: Sequence[str]) -> Table:
    content = decode(content, path, names).encode()
    tables, failure = [], None
    for separator in ",;\t| ":
        try:
            tables.append(
                _at_header(str(path), _delimited(content, separator, str(path)), score, separator)
            )
        except InputError as error:
            failure = failure or error
    best = max(
        tables,
        key=lambda table: (score(table.header), table.separator != " " and len(table.header) > 1),
        default=None,
    )
    if best is None or (failure and score(best.header) < 2):
        raise failure or InputError(f"{path}: cannot be read")
    return best


def _workbook(content: bytes, path: Path, score: Score, sheet: str | None) -> Table:
    import openpyxl

    def rows(worksheet: Any) -> Iterator[Row]:
        worksheet.reset_dimensions()  # some programs record the wrong size
        try:
            yield from enumerate(worksheet.iter_rows(values_only=True), start=1)
        except Exception as error:
            raise InputError(
                f"{path}: the sheet '{worksheet.title}' is damaged ({error})"
            ) from None

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > 2 * MOST_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {2 * MOST_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(f"{path}: not a readable .xlsx workbook ({error})") from None
    tables = {
        ws.title: _at_header(f"{path}, sheet '{ws.title}'", rows(ws), score)
        for ws in book.worksheets
    }
    if sheet is not None:
        if sheet not in tables:
            raise InputError(f"{path}: there is no sheet '{sheet}'; {suggest(sheet, tables)}")
        return tables[sheet]
    best = max(score(table.header) for table in tables.values())
    titles = [title for title, table in tables.items() if score(table.header) == best]
    if len(titles) > 1 and best:
        raise InputError(f"{path}: the sheets {listing(titles)} all hold data; choose with --sheet")
    return tables[titles[0]]


def open_table(data: Any, score: Score, names: Sequence[str], sheet: str | None) -> Table:
    """`names` are expected in the data, and help to identify its encoding."""
    if hasattr(data, "itertuples"):
        plain = data.astype(object).where(data.notna(), None)
        rows = enumerate(plain.itertuples(index=False, name=None), start=1)
        return Table("the data frame", [fold(column) for column in data.columns], 0, rows)
    path = Path(data)
    content = read_bytes(path, MOST_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, path, score, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an .xls or password-protected workbook; save it as .xlsx or CSV")
    return _text(content, path, score, names)
