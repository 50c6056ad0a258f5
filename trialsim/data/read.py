"""From a user's file to its records, with an account of every row that was left out."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from trialsim.data import covariates, frequencies, numbers, repeats
from trialsim.data.events import yes_or_no
from trialsim.data.formats import open_table
from trialsim.data.layout import Layout
from trialsim.data.names import Unmatched, match_names, means_missing
from trialsim.data.options import LABELS, Names, ReadOptions
from trialsim.data.records import Records
from trialsim.data.roles import COVARIATES, Roles, assign, companions_of, position, wanted_by
from trialsim.data.sieve import Sieve
from trialsim.data.table import Body, Column, Table
from trialsim.errors import InputError, warn
from trialsim.support.arrays import Bools, Floats, Ints


class _Extras(NamedTuple):
    """Columns that nobody asked for, but that may bear on the reading. None can fail it."""

    ids: list[int]
    occasions: list[int]
    counts: list[int]
    companions: dict[str, int]

    @staticmethod
    def of(table: Table, layout: Layout, roles: Roles, filtered: list[int]) -> "_Extras":
        used = [*chain(*roles.values()), *filtered]
        guesses_ids = layout.patients and "id" not in roles
        guesses_counts = layout.patients and "count" not in roles
        counts = frequencies.likely_counts(table.titles) if guesses_counts else []
        return _Extras(
            repeats.likely_ids(table.titles) if guesses_ids else [],
            [i for i in repeats.likely_occasions(table.titles) if i not in used],
            [i for i in counts if i not in used],
            companions_of(table, roles),
        )

    def positions(self) -> list[int]:
        return [*self.ids, *self.occasions, *self.counts, *self.companions.values()]

    def readable(self, body: Body) -> "_Extras":
        def sound(positions: list[int]) -> list[int]:
            return [i for i in positions if not body.columns[i].fault]

        companions = {key: i for key, i in self.companions.items() if sound([i])}
        return _Extras(sound(self.ids), sound(self.occasions), sound(self.counts), companions)


def _without_missing(column: Column, codes: tuple[str, ...]) -> Column:
    is_missing = means_missing(column, codes)
    return replace(column, fields=[None if is_missing(x) else x for x in column.fields])


def _known_cells(design: Names, sieve: Sieve, roles: Roles, rows: Bools) -> Ints:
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


def _cells(design: Names, sieve: Sieve, roles: Roles, rows: Bools) -> Ints:
    """Of these rows, each of which must name one."""
    cells = np.zeros(rows.sum(), np.int64)
    for role, names in (("arm", design.arms), ("subgroup", design.subgroups)):
        cells *= len(names)
        if role not in roles or not rows.any():
            continue
        try:
            cells += match_names(
                [sieve.body.columns[i].take(rows) for i in roles[role]], names, role
            )
        except Unmatched as error:
            row = sieve.body.rows[rows][error.index]
            raise InputError(f"{sieve.table.name}, row {row}: {error}") from None
    return cells


def _pending(sieve: Sieve, layout: Layout, roles: Roles, named: bool) -> Floats | None:
    """By row: whether the patient is still in follow-up, or in a summary, how many are."""
    if "pending" not in roles:
        return None
    column = sieve.body.columns[roles["pending"][0]]
    if layout.patients:
        found = np.array([yes_or_no(column, field) for field in column.fields], float)[column.codes]
    else:
        found = frequencies.counts_in(column)
    blank = column.test(numbers.is_missing)
    if not (bad := np.isnan(found) & ~blank & sieve.kept).any():
        return np.where(sieve.kept & ~blank, found, 0.0)
    expected = "0 or 1, or yes or no" if layout.patients else "a number of patients"
    if named or (~np.isnan(found) & sieve.kept).any():
        row = sieve.body.rows[bad.argmax()]
        raise InputError(f"{sieve.table.name}, row {row}: {column.title} must be {expected}")
    warn(
        f"{sieve.table.name}: the column '{column.title}' was not used. To say who is still in "
        f"follow-up, it must be {expected}."
    )
    del roles["pending"]
    return None


def _check_rows_are_patients(
    sieve: Sieve, roles: Roles, extras: _Extras, cells: Ints, values: list[Column]
) -> None:
    name = sieve.table.name
    rows = sieve.body.rows[sieve.kept]
    occasions = sieve.columns(extras.occasions)
    if "id" in roles:
        repeats.refuse_repeats(name, rows, sieve.columns(roles["id"]), occasions)
    else:
        repeats.warn_of_repeats(name, rows, sieve.columns(extras.ids), occasions)
    has_ids = "id" in roles or bool(extras.ids)
    frequencies.warn_of_counts(name, sieve.columns(extras.counts), cells, values, has_ids)


def _account(
    design: Names, options: ReadOptions, sieve: Sieve, layout: Layout, roles: Roles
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
        "where": list(map(str, options.filters)),
        "missing": list(options.missing),
        "rows": int(sieve.kept.size),
        "left_out": sieve.left_out,
        "used": int(sieve.kept.sum()),
        "notes": notes,
    }


def _sifted(design: Names, data: Any, options: ReadOptions) -> tuple[Sieve, Layout, Roles, _Extras]:
    """The columns that matter, in the rows that the user wants."""
    with open_table(data, wanted_by(design, options)) as table:
        layout, roles = assign(design, table, options)
        filtered = [position(table, entry.title, "Check --where.") for entry in options.filters]
        needed = [*chain(*roles.values()), *filtered]
        extras = _Extras.of(table, layout, roles, filtered)
        body = table.read(sorted({*needed, *extras.positions()}))
    for fault in filter(None, (body.columns[i].fault for i in needed)):
        raise InputError(fault)
    sieve = Sieve(table, body, np.ones(body.rows.size, bool))
    for entry, i in zip(options.filters, filtered, strict=True):
        sieve.apply(entry, body.columns[i])
    sieve.hide(options.hidden_rows)
    return sieve, layout, roles, extras.readable(body)


def _patients(sieve: Sieve, roles: Roles) -> Ints:
    """The number that each row stands for."""
    if "count" not in roles:
        return np.ones(sieve.kept.size, np.int64)
    column = sieve.body.columns[roles["count"][0]]
    patients = frequencies.patients_in(sieve.table.name, sieve.body.rows, column, sieve.kept)
    sieve.drop(patients == 0, "no patients")
    return patients


def _covariates(
    sieve: Sieve, layout: Layout, roles: Roles, each: Ints, options: ReadOptions
) -> list[covariates.Covariate]:
    """Of these rows. They are the last columns to be read, so each is let go once it has been."""
    found = []
    rows = sieve.body.rows[each]
    for title, i in zip(layout.covariates, roles.get(COVARIATES, ()), strict=True):
        column = sieve.body.columns.pop(i)
        column = replace(column, codes=column.codes[each])
        is_category = title in layout.categorical
        found.append(covariates.read(sieve.table, rows, column, is_category, options))
    return found


def read_records(design: Names, data: Any, options: ReadOptions) -> Records:
    """`data` is a path or a data frame."""
    sieve, layout, roles, extras = _sifted(design, data, options)
    body = sieve.body
    cell_count = len(design.arms) * len(design.subgroups)
    patients = _patients(sieve, roles)
    values = {
        role: _without_missing(body.columns[found[0]], options.missing)
        for role, found in roles.items()
        if role not in (*LABELS, COVARIATES)
    }

    def by_cell(cells: Ints, counts: Any) -> Ints:
        return np.bincount(cells, counts, cell_count).astype(np.int64)

    pending = None
    waiting = _pending(sieve, layout, roles, "pending" in options.named)
    if waiting is not None:
        pending = by_cell(
            _cells(design, sieve, roles, waiting > 0), (waiting * patients)[waiting > 0]
        )
        if layout.patients and not layout.keeps_pending:
            sieve.drop(waiting > 0, "in follow-up")

    blanks = [column.test(lambda x: x is None) for column in values.values()]
    # A patient needs every value. A summary with none at all is a cell with no data.
    lacking = (np.any if layout.patients else np.all)(blanks, axis=0) & sieve.kept
    known = _known_cells(design, sieve, roles, lacking & layout.patients)
    if layout.keeps_missing:
        lacking &= known < 0
    blank = lacking & (known >= 0)
    sieve.drop_missing(lacking, patients if layout.patients else None)
    if not sieve.kept.any():
        raise InputError(f"{sieve.table.name}: there are no outcomes to analyse")

    cells = _cells(design, sieve, roles, sieve.kept)
    if layout.patients or "id" in roles:
        kept_values = [column.take(sieve.kept) for column in values.values()]
        _check_rows_are_patients(sieve, roles, extras, cells, kept_values)
    each = np.flatnonzero(sieve.kept).repeat(patients[sieve.kept])
    if "count" in roles:
        sieve.notes.append(f"The rows that were analysed stand for {each.size:,} patients.")
    records = Records(
        name=sieve.table.name,
        layout=layout,
        rows=body.rows[each],
        cells=cells.repeat(patients[sieve.kept]),
        columns={role: column.take(each) for role, column in values.items()},
        named=frozenset(options.named),
        companions={key: body.columns[i].take(each) for key, i in extras.companions.items()},
        separator=sieve.table.separator,
        decimal=options.decimal,
        settings=options.settings,
        account=_account(design, options, sieve, layout, roles),
        blank=by_cell(known[blank], patients[blank]),
        pending=pending,
        waiting=None if waiting is None else waiting[each],
        covariates=_covariates(sieve, layout, roles, each, options),
        memory=options.memory,
    )
    if not layout.patients:
        repeated = np.ones(cells.size, bool)
        repeated[np.unique(cells, return_index=True)[1]] = False
        records.refuse(repeated, "this arm and subgroup already have a row")
    return records
