"""A trial's data, as patient rows or cell summaries, reduced to cell statistics."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from trialsim.arrays import Floats, Ints
from trialsim.data import numbers
from trialsim.data.effects import Cells
from trialsim.data.tables import Table, fold, open_table
from trialsim.errors import InputError, listing, suggest, warn
from trialsim.spec.design import Design
from trialsim.text import undefuse

ROLES = ("arm", "subgroup", "outcome", "baseline", "n", "mean", "sd")
MOST_ROWS = 10_000_000
Columns = Mapping[str, str | Sequence[str]]


@dataclass(frozen=True)
class _Records:
    name: str
    rows: Ints
    cells: Ints  # arm * subgroups + subgroup
    values: dict[str, Floats]  # by role; NaN where missing

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        if bad.any():
            raise InputError(f"{self.name}, row {self.rows[bad.argmax()]}: {cause}")


def read_cells(
    design: Design,
    data: Any,
    columns: Columns | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Cells:
    """A batch of one data set. `columns` gives the file's own names for any of ROLES."""
    named = {
        role: [c] if isinstance(c, str) else list(c) for role, c in (columns or {}).items() if c
    }
    for role in named.keys() - ROLES:
        raise InputError(f"'{role}' is not a column that trialsim reads; {suggest(role, ROLES)}")
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not '{decimal}'")
    titles = {role: [fold(title) for title in named.get(role, [role])] for role in ROLES}
    wanted = set(chain(*titles.values()))
    expected = [*design.arms, *design.subgroups, *chain(*named.values())]
    table = open_table(data, lambda header: len(wanted.intersection(header)), expected, sheet)

    positions = _positions(design, table, titles, set(named))
    records = _records(design, table, positions, decimal)
    shape = 1, len(design.arms), len(design.subgroups)
    reduce = _from_patients if "outcome" in positions else _from_summaries
    cells = Cells(*(array.reshape(shape) for array in reduce(records, shape[1] * shape[2])))
    if not cells.n.any():
        raise InputError(f"{table.name}: there are no outcomes to analyse")
    return cells


def _positions(
    design: Design, table: Table, titles: dict[str, list[str]], named: set[str]
) -> dict[str, list[int]]:
    """Where each role's columns are."""
    if not table.header:
        raise InputError(f"{table.name}: the file is empty")
    place = f"{table.name}, row {table.header_row}" if table.header_row else table.name
    present = {role for role, names in titles.items() if set(names) <= set(table.header)}
    kinds = [
        (named & {"outcome", "baseline"}, named & {"n", "mean", "sd"}),
        ("outcome" in present, {"n", "mean"} <= present),
    ]
    patients, summaries = kinds[0] if any(kinds[0]) else kinds[1]
    if patients and summaries:
        raise InputError(
            f"{place}: there are columns for both patients and summaries; choose with "
            "--outcome-column or --mean-column"
        )
    roles = ["n", "mean", "sd"] if summaries else ["outcome", *(named & {"baseline"})]
    # A trial with one arm, or one subgroup, needs no column to say which.
    labels = {"arm": design.arms, "subgroup": design.subgroups}
    roles = [role for role, names in labels.items() if names[1:] or role in named | present] + roles
    for role in roles:
        for title in titles[role]:
            if table.header.count(title) > 1:
                raise InputError(f"{place}: more than one column is called '{title}'")
            if title not in table.header:
                raise InputError(
                    f"{place}: there is no column '{title}' among "
                    f"{listing(table.header, 30)}. Give "
                    "arm, subgroup and either outcome or n, mean and sd, or name yours with "
                    f"--{role}-column."
                )
    positions = {role: [table.header.index(title) for title in titles[role]] for role in roles}
    if len(set(used := list(chain(*positions.values())))) < len(used):
        raise InputError(f"{place}: one column is named for two purposes")
    return positions


def _matcher(names: Sequence[str], kind: str) -> Callable[[tuple[Any, ...]], int]:
    """Finds a name as typed or, if only one fits, despite case, spaces or 10 for 010."""

    def loose(text: str) -> str:
        return re.sub(" ?/ ?", "/", fold(text))

    def numeric(text: str) -> Any:
        return float(text.replace(",", ".")) if re.fullmatch(r"[+-]?\d+([.,]\d+)?", text) else text

    @cache
    def match(fields: tuple[Any, ...]) -> int:
        if not fields:
            return 0
        whole = (int(f) if isinstance(f, float) and f.is_integer() else f for f in fields)
        text = "/".join(undefuse(str(f).strip()) if f is not None else "" for f in whole)
        for form in (str, loose, numeric):
            found = [i for i, name in enumerate(names) if form(name) == form(text)]
            if len(found) == 1:
                return found[0]
        if not text:
            raise ValueError(f"the {kind} is blank")
        raise ValueError(f"the design has no {kind} '{text[:60]}'; {suggest(text[:200], names)}")

    return match


def _records(
    design: Design, table: Table, positions: dict[str, list[int]], decimal: str | None
) -> _Records:
    arm_of, subgroup_of = _matcher(design.arms, "arm"), _matcher(design.subgroups, "subgroup")
    arm_at, subgroup_at = positions.get("arm", []), positions.get("subgroup", [])
    raw: dict[str, list[Any]] = {role: [] for role in positions if role not in ("arm", "subgroup")}
    width, size = len(table.header), len(design.subgroups)
    # A short row is safe to pad only if no field can have slid into another's column.
    least = width - 1 if width == sum(map(len, positions.values())) else width
    rows, cells = [], []
    for row, fields in table.rows:
        if not any(field is not None and str(field).strip() for field in fields):
            continue
        try:
            if len(fields) != width:
                spare = any(fold(field) for field in fields[width:])
                if table.separator and (spare or (table.separator == " " and len(fields) < least)):
                    hint = (
                        "is there a decimal comma, or a separator inside a field that is "
                        "not in quotes?"
                    )
                    raise ValueError(f"{len(fields)} fields under a header of {width}; {hint}")
                fields = [*fields, *[None] * width]
            arm = arm_of(tuple([fields[i] for i in arm_at]))
            cells.append(arm * size + subgroup_of(tuple([fields[i] for i in subgroup_at])))
            if len(cells) > MOST_ROWS:
                raise ValueError(f"more rows than the limit of {MOST_ROWS:,}")
        except ValueError as error:
            raise InputError(f"{table.name}, row {row}: {error}") from None
        rows.append(row)
        for role, column in raw.items():
            column.append(fields[positions[role][0]])

    everything = list(chain(*(raw[role] for role in reversed(raw))))  # counts last: they say least
    mark = decimal or numbers.decimal_mark(everything, table.separator)
    if isinstance(mark, int):
        raise InputError(
            f"{table.name}, row {rows[mark % len(rows)]}: '{everything[mark]}' could "
            "have a decimal "
            "mark or a thousands mark. Say which mark is decimal, with --decimal . or --decimal ,"
        )
    values = {role: np.empty(len(rows)) for role in raw}
    for role, column in raw.items():
        for i, field in enumerate(column):
            try:
                values[role][i] = numbers.parse(field, mark)
            except ValueError as error:
                raise InputError(f"{table.name}, row {rows[i]}: {role}: {error}") from None
    return _Records(table.name, np.array(rows, np.int64), np.array(cells, np.int64), values)


def _from_patients(records: _Records, count: int) -> list[np.ndarray]:
    outcome = records.values["outcome"] - records.values.get("baseline", 0.0)
    missing = np.isnan(outcome)
    if missing.any():
        warn(
            f"{records.name}: {missing.sum():,} of {missing.size:,} outcomes are missing and were "
            f"left out (the first is in row {records.rows[missing.argmax()]})."
        )
    cell, outcome = records.cells[~missing], outcome[~missing]
    n = np.bincount(cell, minlength=count)
    mean = np.bincount(cell, outcome, count) / np.maximum(n, 1)
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, cell, outcome)
    np.maximum.at(high, cell, outcome)
    return [n, mean, np.bincount(cell, (outcome - mean[cell]) ** 2, count), low, high]


def _from_summaries(records: _Records, count: int) -> list[np.ndarray]:
    n, mean, sd = (records.values[role] for role in ("n", "mean", "sd"))
    repeated = np.ones(n.size, bool)
    repeated[np.unique(records.cells, return_index=True)[1]] = False
    records.refuse(repeated, "this arm and subgroup already have a row")
    records.refuse(
        ~((n >= 0) & (n <= 1e9) & (n == np.round(n))), "n must be a whole number from 0 to 1e9"
    )
    records.refuse((n > 0) & np.isnan(mean), "the mean is missing")
    records.refuse((n > 1) & np.isnan(sd), "the sd is missing; it may be blank only when n is 1")
    records.refuse(sd < 0, "the sd is negative")
    found = np.zeros((3, count))
    found[:, records.cells] = n, np.where(n > 0, mean, 0.0), np.where(n > 1, (n - 1) * sd**2, 0.0)
    return [
        found[0].astype(np.int64),
        found[1],
        found[2],
        np.full(count, np.nan),
        np.full(count, np.nan),
    ]
