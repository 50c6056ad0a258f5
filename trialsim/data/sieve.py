"""Leaving rows out of a table, with an account of each."""

from dataclasses import dataclass, field

from trialsim.data.names import is_among
from trialsim.data.options import Filter
from trialsim.data.table import Body, Column, Table
from trialsim.errors import InputError, warn
from trialsim.support.arrays import Bools, Ints


@dataclass
class Sieve:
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

    def drop_missing(self, lacking: Bools, patients: Ints | None) -> None:
        """`patients` are by row, unless the rows are summaries."""
        if patients is not None and (missing := patients[lacking].sum()):
            warn(
                f"{self.table.name}: {missing:,} of {patients[self.kept].sum():,} outcomes are "
                f"missing and were left out (the first is in row {self.body.rows[lacking][0]})."
            )
        self.drop(lacking, "no outcome")
