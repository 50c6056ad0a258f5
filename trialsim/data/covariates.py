"""A covariate's column, as numbers or as categories."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np

from trialsim.data import numbers
from trialsim.data.names import means_missing
from trialsim.data.options import ReadOptions
from trialsim.data.table import Column, Table, fold
from trialsim.errors import InputError
from trialsim.support.arrays import Bools, Floats, Ints


class Covariate(NamedTuple):
    column: Column  # with no rows: for its title and labels
    values: Floats  # by patient: a number, or a position in `categories`. NaN is missing
    categories: list[str]  # none, for a number
    was_text: bool  # whether a format that has types held its numbers as texts

    @property
    def title(self) -> str:
        return self.column.title


def _category(column: Column, field: Any) -> str:
    """The same for 7, 7.0 and "07", and despite case and stray spaces."""
    name = fold(column.names(field)[0])
    return str(int(name.removesuffix(".0"))) if name.removesuffix(".0").isdecimal() else name


@dataclass(frozen=True)
class _Fields:
    """Those of a column that the patients have, with their positions. It holds no copy of them."""

    column: Column
    present: Bools  # by field

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        return compress(enumerate(self.column.fields), self.present.tolist())

    def categories(self) -> tuple[Floats, list[str]]:
        values = np.full(self.present.size, np.nan)
        seen: dict[str, int] = {}
        for i, field in self:
            values[i] = seen.setdefault(_category(self.column, field), len(seen))
        return values, list(seen)

    def numbers(self, mark: str) -> tuple[Floats, tuple[int, str] | None]:
        """NaN for what is no number. Also returns the first of those, with its cause."""
        values = np.full(self.present.size, np.nan)
        fault = None
        for i, field in self:
            try:
                values[i] = numbers.parse(field, mark)
            except ValueError as error:
                fault = fault or (i, str(error))
        return values, fault


def read(
    table: Table, rows: Ints, column: Column, is_category: bool, options: ReadOptions
) -> Covariate:
    """`column.codes` are those of the patients to analyse, whose `rows` these are.

    It holds categories if the design says so, if all its values have labels, or if none is numeric.
    """

    def refuse(field: int, cause: str) -> InputError:
        row = rows[(column.codes == field).argmax()]
        return InputError(f"{table.name}, row {row}: {column.title}: {cause}")

    count = len(column.fields)
    missing = np.fromiter(map(means_missing(column, options.missing), column.fields), bool, count)
    fields = _Fields(column, (np.bincount(column.codes, minlength=count) > 0) & ~missing)
    bare = replace(column, codes=column.codes[:0].copy(), fields=range(count))
    if not (is_category or all(field in column.labels for _, field in fields)):
        mark = options.decimal or numbers.decimal_mark((x for _, x in fields), table.separator)
        if isinstance(mark, int):
            i, text = next(islice(fields, mark, None))
            cause = f"'{text}' could have a decimal mark or a thousands mark"
            raise refuse(i, f"{cause}. Say which, with --decimal . or --decimal ,")
        values, fault = fields.numbers(mark)
        if fault is None:
            was_text = not table.separator and isinstance(next(iter(fields))[1], str)
            return Covariate(bare, values[column.codes], [], was_text)
        if np.isfinite(values).any() or not all(isinstance(x, str | bool) for _, x in fields):
            raise refuse(fault[0], f"{fault[1]}. For categories, list it in outcome.categorical")
    values, names = fields.categories()
    return Covariate(bare, values[column.codes], names, False)
