"""What every file format is reduced to: a header, and whichever columns are asked for."""

import datetime
import decimal
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from trialsim.data.packed import PIECE, Packed, pack
from trialsim.errors import InputError, listing, suggest, warn
from trialsim.support.arrays import Bools, Ints

MOST_ROWS = 10_000_000
HEADER_WITHIN = 100  # rows from the top
Row = tuple[int, Sequence[Any]]  # its number as the user sees it, and its fields


def as_text(value: Any) -> str:
    """A field as its owner would type it."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


def fold(value: Any) -> str:
    """Text with its case, stray spaces and Unicode variants ironed out."""
    text = unicodedata.normalize("NFKC", as_text(value)).casefold()
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split())


def titled(pattern: str, titles: Sequence[str]) -> list[int]:
    """The positions of the titles that match, whatever their case and punctuation."""
    return [i for i, t in enumerate(titles) if re.fullmatch(pattern, re.sub(r"[\W_]", "", fold(t)))]


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, decimal.Decimal):  # as databases export numbers
        return int(value) if value.is_finite() and value == int(value) else float(value)
    return value


@dataclass(frozen=True)
class Column:
    """Each distinct field is held once, so that it is interpreted once. A covariate's may recur."""

    title: str
    codes: np.ndarray  # by row: a position in `fields`
    fields: Sequence[Any]  # None where the file has no value
    labels: Mapping[Any, str] = field(default_factory=dict)  # value labels, by field
    fault: str = ""  # why the column cannot be trusted
    unit: str = ""  # of a duration, whose fields are numbers of it
    caption: str = ""  # the file's own description of it

    @staticmethod
    def of(title: str, values: Any, labels: Mapping[Any, str] | None = None) -> "Column":
        """From anything that pandas takes as a column."""
        series = pd.Series(values)
        unit = ""
        if series.dtype == object:  # where True would count as 1, and a list cannot be hashed
            series = series.map(lambda x: str(x) if isinstance(x, bool | dict) or np.ndim(x) else x)
        if series.dtype.kind == "m":
            series = series.astype("timedelta64[us]") / pd.Timedelta(days=1)
            unit = "days"
        codes, distinct = pd.factorize(series)
        fields: Sequence[Any]
        if distinct.size > PIECE and distinct.dtype.kind == "f":
            fields = Packed.of_numbers(distinct.to_numpy(float))
        else:
            fields = [*map(_plain, distinct.tolist()), None]
        return Column(
            title, (codes % len(fields)).astype(np.int32), fields, labels or {}, unit=unit
        )

    @staticmethod
    def attempt(name: str, title: str, make: Callable[[], "Column"]) -> "Column":
        """One that cannot be made carries its fault, which matters only if it is needed."""
        try:
            return make()
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the libraries raise whatever their parsers do
            fault = f"{name}: the column '{title}' cannot be read: {str(error)[:200]}"
            return Column(title, np.zeros(0, int), [], fault=fault)

    def take(self, rows: Any) -> "Column":
        """Some rows, and only the fields that they hold, in order of appearance."""
        codes, used = pd.factorize(self.codes[rows])
        fields = list(self.fields)
        return replace(self, codes=codes, fields=[fields[i] for i in used.tolist()])

    def names(self, value: Any) -> list[str]:
        """What a field goes by: its label, if it has one, and its own text."""
        return [*([self.labels[value]] if value in self.labels else []), as_text(value)]

    def test(self, predicate: Callable[[Any], bool]) -> Bools:
        """By row."""
        return np.fromiter(map(predicate, self.fields), bool, len(self.fields))[self.codes]

    def listed(self, most: int = 12) -> str:
        return listing(dict.fromkeys(self.names(x)[0][:60] for x in self.fields), most)


@dataclass(frozen=True)
class Body:
    rows: Ints  # their numbers, as the user sees them
    columns: dict[int, Column]  # by position in the header
    hidden: Bools | None = None  # by row, in a workbook


@dataclass(frozen=True)
class Table:
    name: str  # for messages: the file, and any sheet
    format: str
    titles: list[str]
    read: Callable[[list[int]], Body]  # the columns at these positions
    header_row: int = 0  # 0 if the header is not one of the rows
    separator: str = ""  # empty unless the table is delimited text
    notes: tuple[str, ...] = ()  # choices that were made in reading it
    # The position of each Surv's statuses, by that of its times.
    statuses: Mapping[int, int] = field(default_factory=dict)

    @property
    def header(self) -> list[str]:
        return [fold(title) for title in self.titles]

    @property
    def header_place(self) -> str:
        return f"{self.name}, row {self.header_row}" if self.header_row else self.name


@dataclass(frozen=True)
class Wanted:
    """What is being looked for, which helps to find the sheet, the header and the code page."""

    titles: frozenset[str]  # folded
    words: Sequence[str]
    sheet: str | None = None
    bulky: frozenset[str] = frozenset()  # the titles of columns whose fields may be packed

    def score(self, titles: Iterable[Any]) -> int:
        return len(self.titles.intersection(map(fold, titles)))


def find_header(top: Sequence[Row], wanted: Wanted) -> tuple[int, list[str]]:
    """The number and titles of the first row that looks most like a header."""
    filled = [row for row in top if any(map(fold, row[1]))]
    if not filled:
        return 1, []
    number, fields = max(filled, key=lambda row: wanted.score(row[1]))
    titles = [as_text(title) for title in fields]
    while not fold(titles[-1]):
        titles.pop()
    return number, titles


def check_rows(name: str, count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"{name}: more rows than the limit of {MOST_ROWS:,}")


def gather(
    name: str, titles: list[str], rows: Iterable[Row], positions: list[int], wanted: Wanted
) -> Body:
    """Some columns of a stream of rows. Blank rows are passed over, and short ones padded."""
    numbers = array("q")
    width = len(titles)
    found: list[tuple[int, array[int], dict[Any, int]]] = [(i, array("i"), {}) for i in positions]
    bulky = [column for column in found if fold(titles[column[0]]) in wanted.bulky]
    pieces: dict[int, list[tuple[int, Any]]] = {i: [] for i in positions}  # each with its last row
    for number, fields in rows:
        if not any(value is not None and str(value).strip() for value in fields):
            continue
        if len(fields) < width:
            fields = [*fields, *[None] * width]
        numbers.append(number)
        check_rows(name, len(numbers))
        for position, codes, seen in found:
            codes.append(seen.setdefault(fields[position], len(seen)))
        for position, codes, seen in bulky:
            if len(seen) == PIECE:
                pieces[position].append((len(codes), pack(list(seen))))
                seen.clear()
    columns = {i: _joined(titles[i], codes, pieces[i], list(seen)) for i, codes, seen in found}
    return Body(np.array(numbers, np.int64), columns)


def _joined(title: str, codes: Any, pieces: list[tuple[int, Any]], rest: list[Any]) -> Column:
    """The `codes` start again after each piece."""
    codes = np.array(codes)
    for end, _ in pieces:
        codes[end:] += PIECE
    return Column(title, codes, Packed([*(piece for _, piece in pieces), rest]) if pieces else rest)


def whole_columns(name: str, columns: dict[int, Column]) -> Body:
    """For formats that store columns, where rows count from the first observation."""
    count = max((column.codes.size for column in columns.values()), default=0)
    check_rows(name, count)
    return Body(np.arange(1, count + 1), columns)


def choose(
    name: str, kind: str, tables: dict[str, Table], wanted: Wanted, hidden: Sequence[str] = ()
) -> Table:
    """One of a file's sheets or data frames. A hidden one is read only if it is named."""
    chosen = wanted.sheet
    shown = [title for title in tables if title not in hidden]
    if chosen is None:
        scores = {title: wanted.score(tables[title].titles) for title in shown}
        if not scores:
            which = f"visible {kind}" if hidden else kind
            raise InputError(f"{name}: there is no {which} in this file")
        chosen = max(shown, key=lambda title: (scores[title], bool(tables[title].titles)))
        tied = [title for title in shown if scores[title] == scores[chosen] > 0]
        if len(tied) > 1:
            raise InputError(
                f"{name}: the {kind}s {listing(tied)} all hold data; choose with --sheet"
            )
        if rivals := [title for title in shown if scores[title] >= 2 and title != chosen]:
            warn(
                f"{name}: the {kind} '{chosen}' was read, but {listing(rivals)} may hold data "
                "too. Choose with --sheet."
            )
    elif chosen not in tables:
        raise InputError(f"{name}: there is no {kind} '{chosen}'; {suggest(chosen, tables)}")
    notes = [f"The {kind} '{chosen}' is hidden."] if chosen in hidden else []
    for titles, which in ((shown, "Other"), (hidden, "Hidden")):
        if others := [title for title in titles if title != chosen]:
            notes.append(f"{which} {kind}s, not read: {listing(others)}.")
    return replace(tables[chosen], notes=(*tables[chosen].notes, *notes))
