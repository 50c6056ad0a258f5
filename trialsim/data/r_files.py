"""Data frames in R's .rds and .RData files. Nothing in them is ever run."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rdata import parser
from rdata.parser._xdr import ParserXDR

from trialsim.data.delimited import MOST_BYTES
from trialsim.data.packages import reading
from trialsim.data.table import Body, Column, Table, Wanted, choose, whole_columns
from trialsim.errors import InputError
from trialsim.text import read_bytes

_KIND = "an R file"
_Type = parser.RObjectType
_HAS_ATTRIBUTES = 1 << 9


def _decoded(content: bytes | None) -> str | None:
    if content is None:
        return None
    with suppress(UnicodeDecodeError):
        return content.decode()
    return content.decode("cp1252", errors="replace")


class _LeanParser(ParserXDR):
    """Keeps strings as text. rdata's object for each would take 1.2 GB for a million rows."""

    def _parse_vector_value(self, *references: Any) -> list[Any]:
        values: list[Any] = []
        seen: dict[bytes | None, str | None] = {}
        for _ in range(self.parse_int()):
            (flags,) = struct.unpack(">i", self.file.read(4))
            if flags & (0xFF | _HAS_ATTRIBUTES) != _Type.CHAR.value:
                self.file.seek(-4, 1)
                values.append(self.parse_R_object(*references))
                continue
            (length,) = struct.unpack(">i", self.file.read(4))
            content = None if length < 0 else self.file.read(length)
            if content not in seen:
                seen[content] = _decoded(content)
            values.append(seen[content])
        return values


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The entries of a pair list, which holds an object's attributes or a workspace's objects."""
    while node is not None and node.info.type == _Type.LIST:
        if node.tag is not None:
            yield str(_decoded((node.tag.referenced_object or node.tag).value.value)), node.value[0]
        node = node.value[1]


def _values(vector: Any) -> Any:
    if vector.info.type == _Type.STR:
        return [_decoded(x.value) if isinstance(x, parser.RObject) else x for x in vector.value]
    if vector.info.type == _Type.LGL:
        return [None if x is None else str(x) for x in np.ma.array(vector.value).tolist()]
    if vector.info.type in (_Type.INT, _Type.REAL):
        return np.ma.filled(vector.value.astype(float), np.nan)
    raise ValueError(f"a column is of the type {vector.info.type.name}")


def _attribute(vector: Any, key: str) -> Any:
    found = dict(_pairs(vector.attributes)).get(key)
    return [] if found is None else _values(found)


def _column(title: str, vector: Any) -> Column:
    values, classes = _values(vector), _attribute(vector, "class")
    if "factor" in classes:  # its codes are only positions, so they are no second name
        levels = np.array([None, *_attribute(vector, "levels")], object)
        return Column.of(title, levels[np.nan_to_num(values).astype(int)])
    if {"Date", "POSIXct"} & set(classes):
        return Column.of(title, pd.to_datetime(values, unit="D" if "Date" in classes else "s"))
    if "integer64" in classes:  # whole numbers in the bits of doubles
        whole = vector.value.view(np.int64)
        return Column.of(title, np.where(whole == np.iinfo(np.int64).min, np.nan, whole))
    labels = {}
    if (coded := dict(_pairs(vector.attributes)).get("labels")) is not None:  # from haven
        labels = dict(zip(list(_values(coded)), _attribute(coded, "names"), strict=False))
    series = pd.Series(values)
    missing = series.isin(list(_attribute(vector, "na_values")))
    if len(span := _attribute(vector, "na_range")):
        missing |= series.between(*span)
    return Column.of(title, series.mask(missing), labels)


def _table(name: str, frame: Any) -> Table:
    titles = [str(title) for title in _attribute(frame, "names")]

    def read(positions: list[int]) -> Body:
        with reading(name, _KIND):
            return whole_columns(name, {i: _column(titles[i], frame.value[i]) for i in positions})

    return Table(name, _KIND, titles, read)


def _parse(content: bytes) -> Any:
    start = 5 * content.startswith(b"RD")
    if content[start : start + 2] != b"X\n":
        return parser.parse_data(content, extension=".rda" if start else ".rds").object
    lean = _LeanParser(
        content,  # type: ignore[arg-type]  # bytes are shared, where a view would be copied
        expand_altrep=True,
        altrep_constructor_dict=parser.DEFAULT_ALTREP_MAP,
    )
    lean.file.seek(start + 2)
    return lean.parse_all().object


def open_r(path: Path, name: str, wanted: Wanted) -> Table:
    with reading(name, _KIND):
        top = _parse(read_bytes(path, MOST_BYTES, name))
        objects = dict(_pairs(top)) or {"": top}
        frames = {k: x for k, x in objects.items() if "data.frame" in _attribute(x, "class")}
        if not frames:
            raise InputError(f"{name}: this R file holds no data frame")
        if "" in frames:
            return _table(name, top)
        tables = {key: _table(f"{name}, data frame '{key}'", x) for key, x in frames.items()}
    return choose(name, "data frame", tables, wanted)
