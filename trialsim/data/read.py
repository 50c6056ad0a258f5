"""From a user's file to its records, with an account of every row that was left out."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from trialsim.arrays import Bools, Ints
from trialsim.data import numbers, repeats
from trialsim.data.events import MEANINGS
from trialsim.data.formats import open_table
from trialsim.data.names import Unmatched, is_among, match_names
from trialsim.data.records import Records
from trialsim.data.request import LABELS, Filter, Layout, Names, Request
from trialsim.data.roles import Roles, assign, position, wanted_by
from trialsim.data.table import Body, Column, Table, fold
from trialsim.errors import InputError, warn


@dataclass
class _Sieve:
    """The rows still in hand, and why the others are not."""

    table: Table
    body: Body
    kept: Bools
    left_out: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def drop(self, rows: Bools, reason: str) -> None:
        if count := int((rows & self.kept).sum()):
            self.left_out[reason] = count
        self.kept = self.kept & ~rows

    def columns(self, positions: list[int]) -> list[Column]:
        return [self.body.columns[i].take(self.kept) for i in positions]

    def apply(self, entry: Filter, column: Column) -> None:
        for value in entry.values:
            if not column.test(is_among(column, [value])).any():
                cause = (
                    f"{self.table.name}: no row has {column.title} = '{value}'. It holds "
                    f"{column.take(slice(None)).listed(30)}."
                )
                if entry.keep:
                    raise InputError(cause)
                warn(cause)
        fails = column.test(is_among(column, entry.values)) != entry.keep
        if self.kept.any() and not (self.kept & ~fails).any():
            raise InputError(
                f"{self.table.name}: no row is left where {entry}. In the rows that remained, it "
                f"holds {column.take(self.kept).listed(30)}."
            )
        self.drop(fails, f"not where {entry}")

    def hide(self, choice: str | None) -> None:
        if self.body.hidden is None or not (count := int((self.body.hidden & self.kept).sum())):
            return
        if choice == "skip":
            self.drop(self.body.hidden, "hidden")
            return
        self.notes.append(f"{count:,} hidden rows were kept.")
        if choice is None:
            warn(
                f"{self.table.name}: {count:,} of {self.kept.sum():,} rows are hidden or filtered "
                "out, and were kept. Choose with --hidden-rows skip or --hidden-rows keep."
            )

    def drop_missing(self, layout: Layout, lacking: Bools) -> None:
        if lacking.any() and layout.patients:
            warn(
                f"{self.table.name}: {lacking.sum():,} of {self.kept.sum():,} outcomes are missing "
                f"and were left out (the first is in row {self.body.rows[lacking.argmax()]})."
            )
        self.drop(lacking, "no outcome")


def _without_missing(column: Column, codes: tuple[str, ...]) -> Column:
    coded = is_among(column, codes) if codes else lambda _: False
    fields = [None if numbers.is_missing(x) or coded(x) else x for x in column.fields]
    return replace(column, fields=fields)


def _known_cells(design: Names, sieve: _Sieve, roles: Roles, rows: Bools) -> Ints:
    """By row: the cell that each of these names, or else -1, as for a screen failure."""
    cells = np.where(rows, 0, -1)
    for role, names in (("arm", design.arms), ("subgroup", design.subgroups)):
        found = np.zeros(rows.sum(), np.int64)
        if role in roles and rows.any():
            columns = [sieve.body.columns[i].take(rows) for i in roles[role]]
            found -= 1
            with suppress(Unmatched):  # a code at odds with its label, which `_cells` reports
                found = match_names(columns, names, role, strict=False)
        cells[rows] = np.where(
            (found < 0) | (cells[rows] < 0), -1, cells[rows] * len(names) + found
        )
    return cells


def _pending(design: Names, sieve: _Sieve, layout: Layout, roles: Roles) -> Ints | None:
    """By cell. Patient rows that are marked as in follow-up are left out."""
    if "pending" not in roles:
        return None
    column, rows = sieve.body.columns[roles["pending"][0]], sieve.body.rows

    def count(field: Any) -> float:
        text = "0" if numbers.is_missing(field) else fold(field)
        return (
            MEANINGS.get(text, math.nan)
            if layout.patients
            else float(text)
            if text.isdigit()
            else math.nan
        )

    counts = np.array([*map(count, column.fields)])[column.codes]
    if (bad := np.isnan(counts) & sieve.kept).any():
        expected = "0 or 1, or yes or no" if layout.patients else "a number of patients"
        raise InputError(
            f"{sieve.table.name}, row {rows[bad.argmax()]}: {column.title} must be {expected}"
        )
    waiting = sieve.kept & (counts > 0)
    cells = (
        _cells(design, replace(sieve, kept=waiting), roles) if waiting.any() else np.zeros(0, int)
    )
    if layout.patients:
        sieve.drop(waiting, "in follow-up")
    return np.bincount(cells, counts[waiting], len(design.arms) * len(design.subgroups)).astype(
        np.int64
    )


def _cells(design: Names, sieve: _Sieve, roles: Roles) -> Ints:
    cells, rows = np.zeros(sieve.kept.sum(), np.int64), sieve.body.rows[sieve.kept]
    for role, names in (("arm", design.arms), ("subgroup", design.subgroups)):
        try:
            cells *= len(names)
            cells += match_names(sieve.columns(roles[role]), names, role) if role in roles else 0
        except Unmatched as error:
            raise InputError(f"{sieve.table.name}, row {rows[error.index]}: {error}") from None
    return cells


def _account(
    design: Names, request: Request, sieve: _Sieve, layout: Layout, roles: Roles
) -> dict[str, Any]:
    table = sieve.table
    columns = {role: [table.titles[i] for i in found] for role, found in roles.items()}
    notes = [*table.notes, *sieve.notes]
    if len(design.factors) == len(columns.get("subgroup", ())) > 1:
        notes.append(f"Subgroups are {'/'.join(design.factors)}.")
    return {
        "source": table.name,
        "format": table.format,
        "layout": "patients" if layout.patients else "summaries",
        "columns": columns,
        "where": list(map(str, request.filters)),
        "missing": list(request.missing),
        "rows": int(sieve.kept.size),
        "left_out": sieve.left_out,
        "used": int(sieve.kept.sum()),
        "notes": notes,
    }


def read_records(design: Names, data: Any, request: Request) -> Records:
    """`data` is a path or a data frame."""
    with open_table(data, wanted_by(design, request)) as table:
        layout, roles = assign(design, table, request)
        filtered = [position(table, entry.title, "Check --where.") for entry in request.filters]
        needed = [*chain(*roles.values()), *filtered]
        ids = roles.get("id") or repeats.likely_ids(table.titles) * layout.patients
        occasions = [i for i in repeats.likely_occasions(table.titles) if i not in needed]
        body = table.read(sorted({*needed, *ids, *occasions}))
    for fault in filter(None, (body.columns[i].fault for i in needed)):
        raise InputError(fault)

    sieve = _Sieve(table, body, np.ones(body.rows.size, bool))
    for entry, i in zip(request.filters, filtered, strict=True):
        sieve.apply(entry, body.columns[i])
    sieve.hide(request.hidden_rows)
    values = {
        role: _without_missing(body.columns[found[0]], request.missing)
        for role, found in roles.items()
        if role not in LABELS
    }
    pending = _pending(design, sieve, layout, roles)
    blanks = [column.test(lambda x: x is None) for column in values.values()]
    # A patient needs every value. A summary with none at all is a cell with no data.
    lacking = (np.any if layout.patients else np.all)(blanks, axis=0) & sieve.kept
    known = _known_cells(design, sieve, roles, lacking & layout.patients)
    if layout.keeps_missing:
        lacking, known = lacking & (known < 0), known[:0]
    sieve.drop_missing(layout, lacking)
    if not sieve.kept.any():
        raise InputError(f"{table.name}: there are no outcomes to analyse")

    rows, cells = body.rows[sieve.kept], _cells(design, sieve, roles)
    if "id" in roles:
        repeats.refuse_repeats(table.name, rows, sieve.columns(ids), sieve.columns(occasions))
    elif layout.patients:
        repeats.warn_of_repeats(table.name, rows, sieve.columns(ids), sieve.columns(occasions))
    records = Records(
        table.name,
        layout,
        rows,
        cells,
        {role: column.take(sieve.kept) for role, column in values.items()},
        table.separator,
        request.decimal,
        request.settings,
        _account(design, request, sieve, layout, roles),
        np.bincount(known[known >= 0], minlength=len(design.arms) * len(design.subgroups)),
        pending,
    )
    if not layout.patients:
        repeated = np.ones(cells.size, bool)
        repeated[np.unique(cells, return_index=True)[1]] = False
        records.refuse(repeated, "this arm and subgroup already have a row")
    return records
