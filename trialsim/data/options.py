"""How the user asks for a file to be read."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from trialsim.data.layout import LABEL_COLUMNS, Layout
from trialsim.data.table import as_text, fold
from trialsim.errors import InputError, suggest

Columns = Mapping[str, str | Sequence[str]]
Where = Mapping[str, Any] | Sequence[str] | str
LABELS = tuple(LABEL_COLUMNS)
HIDDEN_ROWS = ("keep", "skip")


class Names(NamedTuple):
    """The design's, which a file must use."""

    arms: Sequence[str]
    subgroups: Sequence[str]
    factors: Mapping[str, Sequence[str]]  # the levels of each, if subgroups were crossed


class Filter(NamedTuple):
    title: str
    values: tuple[str, ...]
    keep: bool  # the rows that have one of the values; or else those that have none

    def __str__(self) -> str:
        values = " or ".join(f"'{value}'" if value else "blank" for value in self.values)
        return f"{self.title} is {'' if self.keep else 'not '}{values}"


def several(value: Any) -> list[str]:
    """One value or many, as text."""
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return [as_text(x) for x in (value if many else [value])]


def _filters(where: Where) -> tuple[Filter, ...]:
    """Values for one column are alternatives."""
    if isinstance(where, Mapping):
        terms = [(str(title), True, x) for title, value in where.items() for x in several(value)]
    else:
        terms = []
        for text in several(where):
            if not (found := re.fullmatch(r"([^<>]+?)(!=|==?)(.*)", text, re.S)):
                raise InputError(f"--where {text}: write COLUMN=VALUE or COLUMN!=VALUE")
            terms.append((found[1].strip(), found[2] != "!=", found[3].strip()))
    merged: dict[tuple[str, bool], Filter] = {}
    for title, keep, value in terms:
        earlier = merged.get((fold(title), keep), Filter(title, (), keep))
        merged[fold(title), keep] = earlier._replace(values=(*earlier.values, value))
    return tuple(merged.values())


@dataclass(frozen=True)
class ReadOptions:
    layouts: tuple[Layout, ...]
    named: dict[str, list[str]]  # the file's own titles, by role
    filters: tuple[Filter, ...] = ()
    missing: tuple[str, ...] = ()
    hidden_rows: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    memory: dict[Any, Any] = field(default_factory=dict)  # see `Records.memory`

    @staticmethod
    def of(
        layouts: Sequence[Layout],
        columns: Columns | None = None,
        where: Where = (),
        missing: Any = (),
        hidden_rows: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        **settings: Any,
    ) -> "ReadOptions":
        named = {role: several(titles) for role, titles in (columns or {}).items() if titles}
        roles = [*LABELS, *dict.fromkeys(role for layout in layouts for role in layout.roles)]
        for role, titles in named.items():
            if role not in roles:
                cause = f"'{role}' is not a column that trialsim reads for this design"
                raise InputError(f"{cause}; {suggest(role, roles)}")
            if len(titles) > 1 and role not in ("id", "arm", "subgroup"):
                raise InputError(f"name one column for '{role}', not {len(titles)}")
        if decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not '{decimal}'")
        if hidden_rows not in (None, *HIDDEN_ROWS):
            raise InputError(f"--hidden-rows must be 'keep' or 'skip', not '{hidden_rows}'")
        codes = tuple(several(() if missing is None else missing))
        given = {key: value for key, value in settings.items() if value}
        filters = _filters(where or ())
        return ReadOptions(
            tuple(layouts), named, filters, codes, hidden_rows, decimal, sheet, given
        )
