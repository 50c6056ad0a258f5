"""A run's operating characteristics as upright tables, each estimate with its Monte Carlo error."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from trialsim.report import tables
from trialsim.report.detail_tables import Entry, Table, entries_of, percent_entry
from trialsim.report.pictures import Picture

_COLUMNS = ["Estimate (95% interval)", "SE"]


def _two_figures(error: float) -> str:
    """Empty for a constant."""
    return f"{error:.{max(1 - math.floor(math.log10(error)), 0)}f}" if error > 1e-9 else ""


def _entries(row: Any) -> list[Entry]:
    if row is None or pd.isna(row.value):
        return entries_of(tables.UNDEFINED, "")
    return entries_of(tables.with_interval(row), _two_figures(row.mc_se))


def _table(caption: str, rows: pd.DataFrame, key: str, names: dict[str, str], head: str) -> Table:
    """A row for each of `names`, which are values of the column `key`; analysers side by side."""
    labels = list(dict.fromkeys(rows.analyser))
    found = {(getattr(row, key), row.analyser): row for row in rows.itertuples()}
    body = [
        [Entry(title), *(x for label in labels for x in _entries(found.get((name, label))))]
        for name, title in names.items()
    ]
    groups = [("", 1), *((label, len(_COLUMNS)) for label in labels)]
    return Table(caption, groups, [head, *_COLUMNS * len(labels)], body, 1)


def by_scenario(rows: pd.DataFrame, titles: dict[str, str], caption: str) -> Iterator[Table]:
    """One for each scenario, with those of these metrics that it defines."""
    for name, own in rows.groupby("scenario", sort=False):
        values = own.dropna(subset="value").groupby("metric").value.agg(list).to_dict()
        if values.get("analysed") == values.get("sample_size"):
            values.pop("analysed", None)
        shown = {metric: title for metric, title in titles.items() if metric in values}
        yield _table(f"{caption}, in ‘{name}’", own, "metric", shown, "Measure")


def false_positives(overall: pd.DataFrame) -> Iterator[Table]:
    """Unless no scenario has anything to claim falsely."""
    rows = overall[overall.metric == "false_positive_rate"]
    if rows.value.notna().any():
        names = {name: name for name in rows.scenario}
        caption = "The chance of any false claim, one-sided"
        yield _table(caption, rows, "scenario", names, "Scenario")


def selections(label: str, pictures: Sequence[Picture]) -> Iterator[Table]:
    rows = [
        [*entries_of("" if position else picture.scenario, name), percent_entry(share)]
        for picture in pictures
        for position, (name, share) in enumerate(picture.sets)
    ]
    if rows:
        caption = f"The subgroups that are most often kept to the end, under {label}"
        yield Table(caption, [], ["Scenario", "Subgroups", "% of trials"], rows, 2)
