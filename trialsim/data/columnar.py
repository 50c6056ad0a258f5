"""Tables read by column: data frames, Arrow's files, and those of SAS, Stata and SPSS."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialsim.data.table import MOST_ROWS, Body, Column, Table, Wanted, check_rows, whole_columns
from trialsim.errors import InputError, listing
from trialsim.support.arrays import Bools
from trialsim.support.text import code_page

_CARD = 80  # a SAS transport file is made of records of this many bytes
_BLOCK = _CARD * 2**17


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """The libraries raise whatever their parsers do."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name}: this is {kind}, but it cannot be read ({str(error)[:200]}). It may be "
            "damaged; export it again, or as CSV."
        ) from None


def open_frame(frame: pd.DataFrame) -> Table:
    name = "the data frame"
    titles = [str(title) for title in frame.columns]

    def column(i: int, filled: Bools) -> Column:
        return Column.of(titles[i], frame.iloc[:, i]).take(filled)

    def read(positions: list[int]) -> Body:
        check_rows(name, len(frame))
        filled = frame.notna().any(axis=1).to_numpy()
        columns = {
            i: Column.attempt(name, titles[i], partial(column, i, filled)) for i in positions
        }
        return Body(np.flatnonzero(filled) + 1, columns)

    return Table(name, "a data frame", titles, read)


def _arrow_table(dataset: Any, name: str, kind: str) -> Table:
    titles = dataset.schema.names
    check_rows(name, dataset.count_rows())

    def column(title: str) -> Column:
        values = dataset.to_table([title], use_threads=False)[0]
        return Column.of(title, values.to_pandas(integer_object_nulls=True))

    def read(positions: list[int]) -> Body:
        columns = {
            i: Column.attempt(name, titles[i], partial(column, titles[i])) for i in positions
        }
        return whole_columns(name, columns)

    return Table(name, kind, titles, read)


def open_arrow(path: Path, name: str, kind: str, format: str) -> Table:
    import pyarrow.dataset

    with reading(name, kind):
        return _arrow_table(pyarrow.dataset.dataset(path, format=format), name, kind)


def open_parquet_folder(folder: Path, name: str) -> Table:
    """As Spark and Arrow write. Folders inside it, such as arm=drug, give columns."""
    import pyarrow.dataset

    def is_data(path: Path) -> bool:
        hidden = any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
        return path.is_file() and not hidden

    kind = "a folder of Parquet files"
    folder = folder.absolute()
    files = [str(path) for path in sorted(folder.rglob("*.parquet")) if is_data(path)]
    if not files:
        raise InputError(f"{name}: this is a folder with no Parquet files; give the data's file")
    with reading(name, kind):
        dataset = pyarrow.dataset.dataset(
            files, format="parquet", partitioning="hive", partition_base_dir=str(folder)
        )
        # Arrow takes the first file's columns, and would give nulls for any that another lacks.
        columns = [set(part.physical_schema.names) for part in dataset.get_fragments()]
        for file, own in zip(dataset.files, columns, strict=True):
            if differing := sorted(own ^ columns[0]):
                raise InputError(
                    f"{name}: {file} and {dataset.files[0]} differ in the columns "
                    f"{listing(differing)}, so they are not parts of one table"
                )
        return _arrow_table(dataset, name, kind)


def _check_transport(path: Path, name: str) -> None:
    """The format records no count of rows, so a cut or a second data set would go unnoticed."""
    if path.stat().st_size % _CARD:
        raise InputError(f"{name}: this SAS transport file is cut short or damaged; copy it again")
    with path.open("rb") as file:
        blocks = iter(lambda: file.read(_BLOCK), b"")
        if sum(block.count(b"HEADER RECORD*******MEMB") for block in blocks) > 1:
            raise InputError(f"{name}: this SAS transport file has several data sets; export one")


def _catalog(name: str) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    beside = (Path(name).with_suffix(".sas7bcat"), Path(name).with_name("formats.sas7bcat"))
    return next((path for path in beside if path.is_file()), None)


def open_readstat(path: Path, name: str, kind: str, format: str, wanted: Wanted) -> Table:
    """Values that the file itself declares missing arrive as missing."""
    import pyreadstat

    def load(**options: Any) -> tuple[Any, Any]:
        reader = getattr(pyreadstat, f"read_{format}")
        try:
            return reader(str(path), **options)
        except (UnicodeError, pyreadstat.ReadstatError):
            if format == "por":
                raise
            with path.open("rb") as file:  # older files do not say what their code page is
                page = code_page(file.read(_BLOCK), wanted.words)
            return reader(str(path), encoding=page.replace("mac_roman", "macintosh"), **options)

    if format == "xport":
        _check_transport(path, name)
    with reading(name, kind):
        about = load(metadataonly=True)[1]
        check_rows(name, about.number_rows or 0)
    sets: Mapping[str, Any] = about.value_labels
    notes = []
    if format in ("xport", "sas7bdat") and (catalog := _catalog(name)):
        with reading(str(catalog), "a SAS catalog"):
            sets = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
        notes.append(f"Value labels are from {catalog}.")
    titles = list(about.column_names)

    def labels(title: str) -> Mapping[Any, str]:
        written = (about.original_variable_types.get(title) or "").rstrip("0123456789.")
        return sets.get(about.variable_to_label.get(title)) or sets.get(written) or {}

    def load_columns(chosen: list[str]) -> pd.DataFrame:
        return load(usecols=chosen, row_limit=MOST_ROWS + 1)[0]

    def column(title: str, frame: pd.DataFrame | None) -> Column:
        values = (load_columns([title]) if frame is None else frame).pop(title)
        caption = about.column_names_to_labels.get(title) or ""
        return replace(Column.of(title, values, labels(title)), caption=caption)

    def read(positions: list[int]) -> Body:
        with reading(name, kind):
            try:
                frame = load_columns([titles[i] for i in positions])
            except (ArithmeticError, ValueError):  # as from an absurd date, so find which it is in
                frame = None
        columns = {
            i: Column.attempt(name, titles[i], partial(column, titles[i], frame)) for i in positions
        }
        return whole_columns(name, columns)

    return Table(name, kind, titles, read, notes=tuple(notes))
