"""Data frames in R's .rds and .RData files. Nothing in them is ever run."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rdata import parser
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

from trialsim.data.columnar import reading
from trialsim.data.delimited import MOST_BYTES
from trialsim.data.table import Body, Column, Table, Wanted, choose, whole_columns
from trialsim.errors import InputError
from trialsim.support.text import read_bytes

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

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> Any:
        """Passes over raw vectors, which rdata cannot parse."""
        references = [] if reference_list is None else reference_list
        start = self.file.tell()
        flags = int.from_bytes(self.file.read(4))
        if info_int is not None or flags & 0xFF != _Type.RAW.value:
            self.file.seek(start)
            return super().parse_R_object(references, bytecode_rep_list, info_int)
        self.file.seek(self.parse_int(), 1)
        has_attributes = flags & _HAS_ATTRIBUTES
        attributes = self.parse_R_object(references, bytecode_rep_list) if has_attributes else None
        return parser.RObject(parse_r_object_info(flags), None, attributes)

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
    kind = {_Type.VEC: "lists", _Type.RAW: "raw bytes", _Type.CPLX: "complex numbers"}
    raise ValueError(f"it holds {kind.get(vector.info.type, 'objects')}, not numbers or text")


def _attribute(vector: Any, key: str) -> Any:
    found = dict(_pairs(vector.attributes)).get(key)
    return [] if found is None else _values(found)


def _column(title: str, vector: Any) -> Column:
    values = _values(vector)
    classes = _attribute(vector, "class")
    if (width := int(np.prod(_attribute(vector, "dim")[1:]))) != 1:
        if "Surv" in classes:
            raise ValueError(
                "it is a Surv with entry times or intervals; give right-censored times"
            )
        raise ValueError(f"it is a matrix of {width} columns; save the one you want by itself")
    if "difftime" in classes:
        return replace(Column.of(title, values), unit=_attribute(vector, "units")[0])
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
    caption = next(iter(_attribute(vector, "label")), None) or ""
    return replace(Column.of(title, series.mask(missing), labels), caption=str(caption))


def _is_right_censored(vector: Any) -> bool:
    return "Surv" in _attribute(vector, "class") and _attribute(vector, "type") == ["right"]


def _side_of_surv(title: str, vector: Any, side: int) -> Column:
    """Its times, or its statuses, which Surv has already recoded to 1 for an event."""
    return Column.of(title, np.split(_values(vector), 2)[side])


def _table(name: str, frame: Any) -> Table:
    titles = [str(title) for title in _attribute(frame, "names")]
    makers = [partial(_column, *pair) for pair in zip(titles, frame.value, strict=True)]
    statuses = {}
    for i, vector in enumerate(frame.value):
        if _is_right_censored(vector):
            statuses[i] = len(titles)
            titles.append(f"{titles[i]} (status)")
            makers[i] = partial(_side_of_surv, titles[i], vector, 0)
            makers.append(partial(_side_of_surv, titles[-1], vector, 1))

    def read(positions: list[int]) -> Body:
        return whole_columns(
            name, {i: Column.attempt(name, titles[i], makers[i]) for i in positions}
        )

    return Table(name, _KIND, titles, read, statuses=statuses)


def _parse(content: bytes) -> Any:
    start = 5 if content.startswith(b"RD") else 0  # a workspace has a header of its own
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
