"""CSV files and their kin."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from trialsim.data.table import HEADER_WITHIN, Body, Row, Table, Wanted, find_header, fold, gather
from trialsim.errors import InputError
from trialsim.support.text import data_encoding, read_bytes

MOST_BYTES = 500_000_000
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


@dataclass(frozen=True)
class _Text:
    path: Path
    name: str
    encoding: str
    separator: str

    def rows(self) -> Iterator[Row]:
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            lines: Iterable[str] = (line.lstrip("\ufeff").rstrip("\x1a") for line in file)
            if self.separator == " ":
                lines = (line.replace("\t", " ").strip() for line in lines)
            reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
            last = 0
            try:
                for fields in reader:
                    if reader.line_num > last + 1 and _swallows_rows(fields, self.separator):
                        cause = "a quotation mark opens here and takes in the rows below"
                        raise InputError(f"{self.name}, row {last + 1}: {cause}")
                    yield last + 1, fields
                    last = reader.line_num
            except csv.Error as error:
                raise InputError(
                    f"{self.name}, row {last + 1}: {error}; is a quotation mark left open?"
                ) from None

    def below(self, header_row: int, width: int, least: int) -> Iterator[Row]:
        """The rows under the header, none of whose fields can have slid into another column."""
        for number, fields in self.rows():
            if number <= header_row:
                continue
            spare = len(fields) > width and any(map(fold, fields[width:]))
            if spare or (len(fields) < least and any(map(fold, fields))):
                hint = "is there a decimal comma, or a separator inside a field not in quotes?"
                hint = hint if spare else "write NA for a missing value"
                raise InputError(
                    f"{self.name}, row {number}: {len(fields)} fields under a header of {width}; "
                    f"{hint}"
                )
            yield number, fields

    def table(self, wanted: Wanted) -> Table:
        top = list(islice(self.rows(), 2 * HEADER_WITHIN))
        header_row, titles = find_header(top[:HEADER_WITHIN], wanted)
        first = [fields for number, fields in top if number > header_row and any(fields)]
        whole = max((len(fields) for number, fields in top if number == header_row), default=0)
        named = whole == len(titles) and _has_row_names(first, whole, self.separator)
        notes: tuple[str, ...] = ()
        if named:
            titles = ["", *titles]
            notes = ("The first field of each row has no title, and was taken as its name.",)

        def read(positions: list[int]) -> Body:
            width = len(titles)
            # Between spaces a blank field leaves no trace. The last may go if all are read.
            least = 0
            if self.separator == " ":
                least = width - 1 if len(positions) == width else width
            return gather(
                self.name, titles, self.below(header_row, width, least), positions, wanted
            )

        kind = f"text separated by {_SEPARATORS[self.separator]}"
        return Table(self.name, kind, titles, read, header_row, self.separator, notes)


def _swallows_rows(fields: list[str], separator: str) -> bool:
    """A field may span lines, but one whose lines look like rows comes from an unclosed quote."""
    suspect = any("\n" in field and field.count(separator) > 1 for field in fields)
    later_lines = (line for field in fields for line in field.split("\n")[1:])
    return suspect and any(line.count(separator) >= len(fields) - 1 > 0 for line in later_lines)


def _has_row_names(rows: Sequence[Sequence[str]], width: int, separator: str) -> bool:
    """R's write.table puts a distinct name before each row, and no title above it.

    A decimal comma in every row would add a field too, so rows that allow it do not count.
    """

    def split_number(fields: Sequence[str]) -> bool:
        return any(re.fullmatch(r"[+-]?\d+,\d+", f"{a},{b}") for a, b in pairwise(fields))

    return (
        all(len(fields) == width + 1 for fields in rows)
        and any(fields[-1] for fields in rows)
        and len({fields[0] for fields in rows}) == len(rows)
        and not (separator == "," and all(map(split_number, rows)))
    )


def open_text(path: Path, name: str, wanted: Wanted) -> Table:
    encoding = data_encoding(read_bytes(path, MOST_BYTES, name), name, wanted.words)
    tables = []
    failure = None
    for separator in _SEPARATORS:
        try:
            tables.append(_Text(path, name, encoding, separator).table(wanted))
        except InputError as error:
            failure = failure or error
    best = max(
        tables,
        key=lambda t: (wanted.score(t.titles), t.separator != " " and len(t.titles) > 1),
        default=None,
    )
    if best is None or (failure and wanted.score(best.titles) < 2):
        raise failure or InputError(f"{name}: cannot be read")
    return best
