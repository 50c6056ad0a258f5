"""The rows of a file that are to be analysed, each placed in its cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from trialsim.data import numbers
from trialsim.data.covariates import Covariate
from trialsim.data.layout import Layout
from trialsim.data.table import Column
from trialsim.errors import InputError
from trialsim.support.arrays import Bools, Floats, Ints

Result = TypeVar("Result")


@dataclass(frozen=True)
class Records:
    name: str
    layout: Layout
    rows: Ints  # their numbers in the file
    cells: Ints  # arm * subgroups + subgroup
    columns: dict[str, Column]  # the layout's, by role; a missing value is None
    named: frozenset[str]  # the roles whose columns the user named
    companions: dict[str, Column]  # see `roles.companions_of`
    separator: str
    decimal: str | None
    settings: dict[str, Any]  # the user's, for the layout
    account: dict[str, Any]  # what was read and left out: `Analysis.reading`
    blank: Ints  # by cell: the patients who were left out for want of an outcome
    pending: Ints | None  # by cell: those in follow-up, if the file says
    waiting: Floats | None  # the same, by row
    covariates: list[Covariate]
    memory: dict[Any, Any]  # in common to one trial's files, for what must be read alike in each
    _results: dict[Any, Any] = field(default_factory=dict)

    def once(self, read: Callable[["Records"], Result]) -> Result:
        """So that a reading, and its warnings, are not repeated."""
        if read not in self._results:
            self._results[read] = read(self)
        return self._results[read]

    def note(self, text: str) -> None:
        if text not in self.account["notes"]:
            self.account["notes"].append(text)

    def refuse(self, bad: Bools, cause: str) -> None:
        if bad.any():
            raise InputError(f"{self.name}, row {self.rows[bad.argmax()]}: {cause}")

    def refuse_sizes(self, n: Floats) -> None:
        whole = (n >= 0) & (n <= 1e9) & (n == np.round(n))
        self.refuse(~whole, "n must be a whole number from 0 to 1e9")
        if not n.any():
            raise InputError(f"{self.name}: there are no outcomes to analyse")

    def counts_among(self, n: Floats, events: Floats) -> Floats:
        """The events, checked against the cells' sizes."""
        self.refuse_sizes(n)
        events = np.where((n == 0) & np.isnan(events), 0, events)
        whole = (events >= 0) & (events == np.round(events))
        self.refuse(~whole, "events must be a whole number, 0 or more")
        self.refuse(events > n, "there are more events than patients")
        return events

    def by_cell(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        """Their sums."""
        return np.bincount(self.cells, values, math.prod(shape)).reshape(shape).astype(float)

    def convert(self, role: str, function: Callable[[Any], float]) -> Floats:
        """By row. `function` raises ValueError, with the cause, for a field that it refuses."""
        column = self.columns[role]
        values = np.empty(len(column.fields))
        for i, value in enumerate(column.fields):
            try:
                values[i] = function(value)
            except ValueError as error:
                self.refuse(column.codes == i, f"{column.title}: {error}")
        return values[column.codes]

    def numbers(self, *roles: str) -> list[Floats]:
        """These columns, read with one decimal mark. NaN is missing."""
        telling = [self.columns[role] for role in reversed(roles)]  # counts, first, say least
        fields = [value for column in telling for value in column.fields]
        mark = self.decimal or numbers.decimal_mark(fields, self.separator)
        if isinstance(mark, int):
            doubtful = fields[mark]
            self.refuse(
                np.any([column.test(lambda x: x == doubtful) for column in telling], axis=0),
                f"'{doubtful}' could have a decimal mark or a thousands mark. Say which mark is "
                "decimal, with --decimal . or --decimal ,",
            )
        return [self.convert(role, lambda x: numbers.parse(x, str(mark))) for role in roles]

    def places(self, chosen: Bools, most: int = 8) -> str:
        """Some rows, in words."""
        rows = np.unique(self.rows[chosen])
        listed = ", ".join(map(str, rows[:most]))
        if rows.size > most:
            listed += f" and {rows.size - most:,} more"
        return f"rows {listed}" if rows.size > 1 else f"row {listed}"
