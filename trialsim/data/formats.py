"""Telling a file's format from its content, whatever its name says."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from trialsim.data import columnar, delimited
from trialsim.data.table import Table, Wanted
from trialsim.errors import InputError

MOST_BYTES = 10_000_000_000  # of a format that is read a column at a time
_PACKED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ARROW = {rb"PAR1": ("a Parquet file", "parquet"), rb"ARROW1": ("an Arrow file", "ipc")}
_READSTAT = {
    rb"HEADER RECORD\*{7}LIB": ("a SAS transport file", "xport"),
    rb".{12}\xc2\xea\x81\x60": ("a SAS data set", "sas7bdat"),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("a Stata file", "dta"),
    rb"\$FL[23]": ("an SPSS file", "sav"),
    rb".{0,80}ASCII SPSS PORT FILE": ("an SPSS portable file", "por"),
}
_R = rb"RD[XAB][23]\n|[XB]\n[\x00\x02\x03]\x00\x00|A\n[23]\n\d+\n"
_SAVE_AS = "save it as .xlsx or CSV"
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": f"an .xls or password-protected workbook; {_SAVE_AS}",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file; restore it with PROC CIMPORT, or export it as XPORT",
    rb".{12}\xc2\xea\x81\x63": "a SAS catalog of formats; give the data set that lies beside it",
    rb"%PDF": "a PDF document; export the data as CSV",
    rb"SQLite format": "an SQLite database; export the table as CSV",
    rb"\x89HDF": "an HDF5 file; export the table as CSV or Parquet",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; export it as CSV or Parquet",
    rb"FEA1": "a Feather file of version 1; export it as CSV or Parquet",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "a compressed archive; unpack it first",
    rb"(\xef\xbb\xbf)?[\s\[]*\{\s*\"": "JSON; export the table as CSV, Parquet or SAS transport",
    rb"(\xef\xbb\xbf)?\s*<(?i:\?xml|html|!doctype|table)": f"XML or a web page; {_SAVE_AS}",
}
_ZIPPED = {
    "xl/workbook.bin": f"an .xlsb workbook; {_SAVE_AS}",
    "content.xml": f"an OpenDocument file; {_SAVE_AS}",
    "word/document.xml": "a Word document; copy the table into a workbook",
    "Index/Document.iwa": f"a Numbers file; {_SAVE_AS}",
}


def _matching(head: bytes, formats: dict[bytes, Any]) -> Any:
    return next((found for mark, found in formats.items() if re.match(mark, head, re.S)), None)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def _spooled(path: Path, opener: Any, name: str, stack: ExitStack) -> Path:
    """A copy that can be read twice, of a pipe or of what a compressed file holds."""
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="trialsim-"))) / "data"
    with opener(path, "rb") as source, copy.open("wb") as target:
        while block := source.read(2**20):
            target.write(block)
            if target.tell() > delimited.MOST_BYTES:
                limit = delimited.MOST_BYTES // 10**6
                raise InputError(f"{name}: it holds more than the limit of {limit} MB")
    return copy


def _refuse_other_zips(path: Path, name: str) -> None:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        other = next((cause for member, cause in _ZIPPED.items() if member in members), None)
        if other or "[Content_Types].xml" not in members:
            raise InputError(f"{name}: this is {other or 'a zip archive; unpack it first'}")


def _open(path: Path, name: str, wanted: Wanted, stack: ExitStack) -> Table:
    if path.is_dir():
        return columnar.open_parquet_folder(path, name)
    if not path.is_file():
        path = _spooled(path, open, name, stack)
    if opener := _matching(_head(path), _PACKED):
        with columnar.reading(name, "a compressed file"):
            path = _spooled(path, opener, name, stack)
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{name}: the file is larger than the limit of {MOST_BYTES // 10**9} GB")
    head = _head(path)
    if head.startswith(b"PK\x03\x04"):
        from trialsim.data.workbook import open_workbook

        _refuse_other_zips(path, name)
        return open_workbook(path, name, wanted, stack)
    if re.match(_R, head):
        from trialsim.data.r_files import open_r

        return open_r(path, name, wanted)
    if found := _matching(head, _ARROW):
        kind, format = found
        return columnar.open_arrow(path, name, kind, format)
    if found := _matching(head, _READSTAT):
        kind, format = found
        return columnar.open_readstat(path, name, kind, format, wanted)
    if found := _matching(head, _REFUSED):
        raise InputError(f"{name}: this is {found}")
    return delimited.open_text(path, name, wanted)


@contextmanager
def open_table(data: Any, wanted: Wanted) -> Iterator[Table]:
    """`data` is a path or a data frame."""
    if isinstance(data, pd.DataFrame):
        yield columnar.open_frame(data)
        return
    with ExitStack() as stack:
        try:
            table = _open(Path(data), str(data), wanted, stack)
        except OSError as error:
            raise InputError(f"{data}: cannot be read: {error.strerror}") from None
        yield table
