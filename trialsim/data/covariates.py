"""A covariate's column, as numbers or as categories."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from trialsim.data import numbers
from trialsim.data.options import ReadOptions
from trialsim.data.table import Column, Table, fold
from trialsim.errors import InputError
from trialsim.support.arrays import Floats, Ints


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


def _categories(column: Column) -> tuple[Floats, list[str]]:
    """By field."""
    seen: dict[str, int] = {}
    values = [
        np.nan if field is None else seen.setdefault(_category(column, field), len(seen))
        for field in column.fields
    ]
    return np.array(values, float), list(seen)


def _numbers(column: Column, mark: str) -> tuple[Floats, dict[int, str]]:
    """By field; and the causes for those that are no numbers."""
    values = np.full(len(column.fields), np.nan)
    faults = {}
    for i, field in enumerate(column.fields):
        try:
            values[i] = numbers.parse(field, mark)
        except ValueError as error:
            faults[i] = str(error)
    return values, faults


def read(
    table: Table, rows: Ints, column: Column, is_category: bool, options: ReadOptions
) -> Covariate:
    """`column` has just the patients to analyse, with None for what is missing.

    It holds categories if the design says so, if all its values have labels, or if none is numeric.
    """

    def refuse(field: int, cause: str) -> InputError:
        row = rows[(column.codes == field).argmax()]
        return InputError(f"{table.name}, row {row}: {column.title}: {cause}")

    bare = replace(column, codes=column.codes[:0].copy(), fields=range(len(column.fields)))
    present = [field for field in column.fields if field is not None]
    if not (is_category or all(field in column.labels for field in present)):
        mark = options.decimal or numbers.decimal_mark(column.fields, table.separator)
        if isinstance(mark, int):
            cause = f"'{column.fields[mark]}' could have a decimal mark or a thousands mark"
            raise refuse(mark, f"{cause}. Say which, with --decimal . or --decimal ,")
        values, faults = _numbers(column, mark)
        if not faults:
            was_text = not table.separator and isinstance(present[0], str)
            return Covariate(bare, values[column.codes], [], was_text)
        if len(faults) < len(present) or not all(isinstance(x, str | bool) for x in present):
            first = min(faults)
            raise refuse(first, f"{faults[first]}. For categories, list it in outcome.categorical")
    values, names = _categories(column)
    return Covariate(bare, values[column.codes], names, False)
