"""The report's detailed tables, as rows of cells that the page or Word lays out."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialsim.keys.formatting import fixed, series
from trialsim.keys.scenario import Scenario
from trialsim.outcomes.kinds import model_of, scale_of, wording_of
from trialsim.spec.design import Design, has_rules
from trialsim.spec.looks.kinds import looks_of

MOST_MATRIX_SUBGROUPS = 20
MOST_SHADED_LOOKS = 4  # more shades than this cannot be told apart


class Entry(NamedTuple):
    text: str
    shade: float = 0.0  # from 0 to 1
    tone: str = "blue"


class Table(NamedTuple):
    caption: str
    groups: list[tuple[str, int]]  # an upper heading, and how many columns it spans
    columns: list[str]
    rows: list[list[Entry]]
    labels: int  # how many leading columns name the row


def percent_entry(share: float, tone: str = "blue") -> Entry:
    if math.isnan(share):
        return Entry("")
    if 0 < share < 0.005:
        return Entry("<1", share, tone)
    if 0.995 < share < 1:
        return Entry(">99", share, tone)
    return Entry(f"{100 * share:.0f}", share, tone)


def entries_of(*texts: str) -> list[Entry]:
    return [Entry(text) for text in texts]


def truth(design: Design, scenario: Scenario) -> Table:
    caption, values = wording_of(design).true_values(scenario)
    rows = [entries_of(name, *(f"{x:.6g}" for x in row)) for name, row in values.items()]
    if len(design.subgroups) > 12:
        turned = [
            [Entry(name), *column]
            for name, *column in zip(design.subgroups, *(row[1:] for row in rows), strict=True)
        ]
        return Table(caption, [], ["Subgroup", *values], turned, 1)
    return Table(caption, [], ["Arm", *design.subgroups], rows, 1)


class Details:
    """One scenario's part of the summary."""

    def __init__(self, design: Design, scenario: Scenario, summary: pd.DataFrame) -> None:
        self.design = design
        self.scenario = scenario
        rows = summary[summary.scenario == scenario.name]
        keys = rows[["analyser", "metric", "arm", "subgroup", "level"]].itertuples(
            index=False, name=None
        )
        self.values = dict(zip(keys, rows.value, strict=True))

    def get(
        self, label: str, metric: str, arm: str = "", subgroup: str = "", level: Any = ""
    ) -> float:
        return self.values.get((label, metric, arm, subgroup, str(level)), math.nan)

    def _by_cell(self, caption: str, columns: Sequence[str], entries: Any) -> Iterator[Table]:
        """A row for each treated cell, with at most four analysers side by side."""
        design = self.design
        labels = list(self.design.analysers)
        effects = model_of(design).truth(self.scenario).ravel().tolist()
        cells = list(zip(product(design.treated, design.subgroups), effects, strict=True))
        for start in range(0, len(labels), 4):
            some = labels[start : start + 4]
            rows = [
                entries_of(*cell, f"{round(effect, 9):.6g}")
                + [e for label in some for e in entries(label, cell)]
                for cell, effect in cells
            ]
            groups = [("", 3), *((label, len(columns)) for label in some)]
            yield Table(
                f"{caption} (continued)" if start else caption,
                groups,
                ["Arm", "Subgroup", "True effect", *list(columns) * len(some)],
                rows,
                2,
            )

    def decided(self, label: str, cell: tuple[str, str]) -> dict[str, float]:
        """The share of trials with each decision. They add up to 1."""
        endings = ("efficacy", "covered", "inconclusive", "futility")
        shares = {word: self.get(label, f"p_{word}", *cell) for word in endings}
        if self.design.populations:  # p_covered also counts claimed cells, and even dropped ones
            shares["covered"] = round(1 - sum(shares.values()) + shares["covered"], 12)
        return shares

    def decisions(self) -> Iterator[Table]:
        design = self.design
        kinds = {"efficacy": ("E", "effective", "blue")}
        if design.populations:
            kinds["covered"] = "C", "covered by a population's claim", "blue"
        kinds |= {
            "futility": ("F", "futile", "orange"),
            "inconclusive": ("I", "inconclusive", "grey"),
        }

        def entries(label: str, cell: tuple[str, str]) -> list[Entry]:
            shares = self.decided(label, cell)
            found = [percent_entry(shares[word], tone) for word, (_, _, tone) in kinds.items()]
            return [*found, Entry(f"{self.get(label, 'sample_size', *cell):.0f}")]

        if has_rules(design):
            key = series(f"{name} ({letter})" for letter, name, _ in kinds.values())
            whose = ", not counting the control's" if design.control else ""
            caption = f"Decisions by cell: % {key}; and the cell's mean patients (n){whose}"
            letters = [letter for letter, _, _ in kinds.values()]
            yield from self._by_cell(caption, [*letters, "n"], entries)

    def closing(self) -> Iterator[Table]:
        """Where the looks are too many for the picture to show."""
        design = self.design
        if len(design.looks) <= MOST_SHADED_LOOKS or self.scenario.cell_sizes is not None:
            return
        looks = [str(number) for number in range(1, len(design.looks) + 1)]
        for label in filter(design.decides, design.analysers):
            rows = [
                entries_of(*cell)
                + [percent_entry(self.get(label, "p_closed", *cell, k), "grey") for k in looks]
                for cell in product(design.treated, design.subgroups)
            ]
            caption = f"{label}: % of trials in which a cell closes at each look"
            yield Table(caption, [], ["Arm", "Subgroup", *looks], rows, 2)

    def estimation(self) -> Iterator[Table]:
        digits = wording_of(self.design).digits()

        def entries(label: str, cell: tuple[str, str]) -> list[Entry]:
            coverage = self.get(label, "coverage", *cell)
            errors = entries_of(
                *(f"{self.get(label, metric, *cell):z.{digits}f}" for metric in ("bias", "rmse"))
            )
            return [
                *errors,
                Entry(percent_entry(coverage).text, min(4 * max(0.93 - coverage, 0), 1), "orange"),
            ]

        caption = (
            "Estimation: bias and RMSE of the posterior median, and % coverage of the 95% interval"
        )
        if scale_of(self.design).ratio:
            caption += ". Bias and RMSE are of the ratio's logarithm"
        yield from self._by_cell(caption, ("Bias", "RMSE", "Cov."), entries)

    def populations(self) -> Iterator[Table]:
        design = self.design
        rows = []
        for label, arm, title in product(design.analysers, design.treated, design.populations):
            truth, claimed, bias, coverage = (
                self.get(label, metric, arm, "", title)
                for metric in ("true_effect", "p_claim", "bias", "coverage")
            )
            truth_text, bias_text = (fixed(x, wording_of(design).digits()) for x in (truth, bias))
            entries = Entry(truth_text), percent_entry(claimed), Entry(bias_text)
            rows.append(
                [*entries_of(label, arm, title), *entries, Entry(percent_entry(coverage).text)]
            )
        bias_title = "Bias (log)" if scale_of(design).ratio else "Bias"
        columns = ["Mean true effect", "% claimed", bias_title, "% coverage"]
        if rows:
            yield Table("Populations", [], ["Analyser", "Arm", "Population", *columns], rows, 3)

    def exchangeable(self) -> Iterator[Table]:
        design = self.design
        for label in design.analysers:
            shares = [
                [self.get(label, "p_exchangeable", a, s) for a in design.treated]
                for s in design.subgroups
            ]
            if not math.isnan(shares[0][0]):
                rows = [
                    [Entry(s), *map(percent_entry, row)]
                    for s, row in zip(design.subgroups, shares, strict=True)
                ]
                caption = f"{label}: mean probability (%) of being exchangeable"
                yield Table(caption, [], ["Subgroup", *design.treated], rows, 1)

    def stopping(self) -> Iterator[Table]:
        design = self.design
        if self.scenario.cell_sizes is not None or len(design.looks) < 2:
            return
        rows = []
        looks = range(1, len(design.looks) + 1)
        for label in design.analysers:
            every, claims, futile = (
                np.array([self.get(label, metric, level=look) for look in looks])
                for metric in ("p_stop", "p_stop_efficacy", "p_stop_futility")
            )
            for names, shares, tone in (
                ((label, "any"), every, "grey"),
                (("", "with a claim"), claims, "blue"),
                (("", "all futile"), futile, "orange"),
                (("", "inconclusive"), (every - claims - futile).round(12), "grey"),
            ):
                rows.append(
                    entries_of(*names) + [percent_entry(abs(share), tone) for share in shares]
                )
        columns = [
            f"Look {number} ({n})" for number, n in enumerate(looks_of(design).totals(), start=1)
        ]
        yield Table(
            "Stopping: % of trials that end at each look",
            [],
            ["Analyser", "Ending", *columns],
            rows,
            2,
        )

    def sizes(self) -> Iterator[Table]:
        arms = self.design.arms
        rows = [
            entries_of(
                label, *(f"{self.get(label, 'sample_size', arm):.0f}" for arm in (*arms, ""))
            )
            for label in self.design.analysers
        ]
        yield Table("Mean patients randomised, by arm", [], ["Analyser", *arms, "All"], rows, 1)

    def coclustering(self) -> Iterator[Table]:
        names = self.design.subgroups
        if not 1 < len(names) <= MOST_MATRIX_SUBGROUPS:
            return
        numbers = [str(number) for number in range(1, len(names) + 1)]
        for label, arm in product(self.design.analysers, self.design.treated):
            if math.isnan(self.get(label, "coclustering", arm, names[0], names[0])):
                continue
            rows = []
            for number, name in zip(numbers, names, strict=True):
                shares = [self.get(label, "coclustering", arm, name, other) for other in names]
                rows.append([Entry(f"{number}. {name}"), *map(percent_entry, shares)])
            yield Table(f"{label}: {arm}", [], ["", *numbers], rows, 1)


def plain(rows: list[list[str]]) -> Table:
    """The first row is the header, and the first column names the rows."""
    (kind, *titles), *body = rows
    return Table("", [], [kind.capitalize(), *titles], [entries_of(*row) for row in body], 1)


def of_frame(frame: pd.DataFrame, labels: int, caption: str = "") -> Table:
    """From a frame of text. A line break in an entry comes before a remark on its first line."""
    columns = [re.sub("^[a-z](?=[a-z])", lambda x: x[0].upper(), title) for title in frame.columns]
    rows = [entries_of(*map(str, row)) for row in frame.itertuples(index=False)]
    return Table(caption, [], columns, rows, labels)
