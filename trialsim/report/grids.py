"""The report's detailed tables, as rows of cells that the template lays out."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from trialsim.arrays import Floats
from trialsim.keys.scenario import Scenario
from trialsim.keys.words import fixed
from trialsim.spec import schedule
from trialsim.spec.design import Design

MOST_MATRIX_SUBGROUPS = 20


class Entry(NamedTuple):
    text: str
    shade: float = 0.0  # from 0 to 1
    tone: str = "blue"


class Grid(NamedTuple):
    caption: str
    groups: list[tuple[str, int]]  # an upper heading, and how many columns it spans
    columns: list[str]
    rows: list[list[Entry]]
    labels: int  # how many leading columns name the row


def _percent(share: float, tone: str = "blue") -> Entry:
    if math.isnan(share):
        return Entry("")
    return Entry(
        "<1" if 0 < share < 0.005 else ">99" if 0.995 < share < 1 else f"{100 * share:.0f}",
        share,
        tone,
    )


def _names(*texts: str) -> list[Entry]:
    return [Entry(text) for text in texts]


def truth(design: Design, scenario: Scenario) -> Grid:
    caption, values = design.outcome.true_values(design, scenario)
    rows = [_names(name, *(f"{x:.6g}" for x in row)) for name, row in values.items()]
    if len(design.subgroups) > 12:
        turned = [
            [Entry(name), *column]
            for name, *column in zip(design.subgroups, *(row[1:] for row in rows), strict=True)
        ]
        return Grid(caption, [], ["Subgroup", *values], turned, 1)
    return Grid(caption, [], ["Arm", *design.subgroups], rows, 1)


class Details:
    """One scenario's part of the summary."""

    def __init__(self, design: Design, scenario: Scenario, summary: pd.DataFrame) -> None:
        self.design, self.scenario = design, scenario
        rows = summary[summary.scenario == scenario.name]
        keys = rows[["analyser", "metric", "arm", "subgroup", "level"]].itertuples(
            index=False, name=None
        )
        self.values = dict(zip(keys, rows.value, strict=True))

    def get(
        self, label: str, metric: str, arm: str = "", subgroup: str = "", level: Any = ""
    ) -> float:
        return self.values.get((label, metric, arm, subgroup, str(level)), math.nan)

    def _by_cell(self, caption: str, columns: Sequence[str], entries: Any) -> Iterator[Grid]:
        """A row for each treated cell, with at most four analysers side by side."""
        design, labels = self.design, list(self.design.analysers)
        effects = [
            effect for row in design.outcome.truth(design, self.scenario).tolist() for effect in row
        ]
        cells = list(zip(product(design.treated, design.subgroups), effects, strict=True))
        for start in range(0, len(labels), 4):
            some = labels[start : start + 4]
            rows = [
                _names(*cell, f"{round(effect, 9):.6g}")
                + [e for label in some for e in entries(label, cell)]
                for cell, effect in cells
            ]
            groups = [("", 3), *((label, len(columns)) for label in some)]
            yield Grid(
                caption + " (continued)" * bool(start),
                groups,
                ["Arm", "Subgroup", "True effect", *list(columns) * len(some)],
                rows,
                2,
            )

    def decisions(self) -> Iterator[Grid]:
        def entries(label: str, cell: tuple[str, str]) -> list[Entry]:
            tones = {"p_efficacy": "blue", "p_futility": "orange", "p_inconclusive": "grey"}
            shares = [
                _percent(self.get(label, metric, *cell), tone) for metric, tone in tones.items()
            ]
            return [*shares, Entry(f"{self.get(label, 'sample_size', *cell):.0f}")]

        if any(map(self.design.decides, self.design.analysers)):
            caption = (
                "Decisions by cell: % effective (E), futile (F) and inconclusive (I), and mean "
                "patients (n)"
            )
            yield from self._by_cell(caption, "EFIn", entries)

    def estimation(self) -> Iterator[Grid]:
        digits = self.design.outcome.digits()

        def entries(label: str, cell: tuple[str, str]) -> list[Entry]:
            coverage = self.get(label, "coverage", *cell)
            errors = _names(
                *(f"{self.get(label, metric, *cell):z.{digits}f}" for metric in ("bias", "rmse"))
            )
            return [
                *errors,
                Entry(_percent(coverage).text, min(4 * max(0.93 - coverage, 0), 1), "orange"),
            ]

        caption = (
            "Estimation: bias and RMSE of the posterior median, and % coverage of the 95% interval"
        )
        if self.design.outcome.scale(self.design).ratio:
            caption += ". Bias and RMSE are of the ratio's logarithm"
        yield from self._by_cell(caption, ("Bias", "RMSE", "Cov."), entries)

    def populations(self) -> Iterator[Grid]:
        design, rows = self.design, []
        for label, arm, title in product(design.analysers, design.treated, design.populations):
            claimed, bias, coverage = (
                self.get(label, key, arm, "", title) for key in ("p_claim", "bias", "coverage")
            )
            entries = (
                _percent(claimed),
                Entry(fixed(bias, design.outcome.digits())),
                Entry(_percent(coverage).text),
            )
            rows.append([*_names(label, arm, title), *entries])
        if rows:
            bias_of = " (log)" * design.outcome.scale(design).ratio
            yield Grid(
                "Populations",
                [],
                ["Analyser", "Arm", "Population", "% claimed", f"Bias{bias_of}", "% coverage"],
                rows,
                3,
            )

    def exchangeable(self) -> Iterator[Grid]:
        design = self.design
        for label in design.analysers:
            shares = [
                [self.get(label, "p_exchangeable", a, s) for a in design.treated]
                for s in design.subgroups
            ]
            if not math.isnan(shares[0][0]):
                rows = [
                    [Entry(s), *map(_percent, row)]
                    for s, row in zip(design.subgroups, shares, strict=True)
                ]
                caption = f"{label}: mean probability (%) of being exchangeable"
                yield Grid(caption, [], ["Subgroup", *design.treated], rows, 1)

    def stopping(self) -> Iterator[Grid]:
        design = self.design
        if self.scenario.cell_sizes is not None or not design.looks[1:]:
            return
        rows = []
        for label in design.analysers:
            for reason, metric in (
                ("any", "p_stop"),
                ("efficacy", "p_stop_efficacy"),
                ("all futile", "p_stop_futility"),
            ):
                shares = [
                    self.get(label, metric, level=look + 1) for look in range(len(design.looks))
                ]
                tone = {"any": "grey", "efficacy": "blue"}.get(reason, "orange")
                rows.append(
                    _names(label * (reason == "any"), reason)
                    + [_percent(share, tone) for share in shares]
                )
        columns = [
            f"Look {number} ({n})" for number, n in enumerate(schedule.totals(design), start=1)
        ]
        yield Grid(
            "Stopping: % of trials that end at each look",
            [],
            ["Analyser", "Ending", *columns],
            rows,
            2,
        )

    def sizes(self) -> Iterator[Grid]:
        arms = self.design.arms
        rows = [
            _names(label, *(f"{self.get(label, 'sample_size', arm):.0f}" for arm in (*arms, "")))
            for label in self.design.analysers
        ]
        yield Grid("Mean patients randomised, by arm", [], ["Analyser", *arms, "All"], rows, 1)

    def coclustering(self) -> Iterator[Grid]:
        names = self.design.subgroups
        numbers = [str(number) for number in range(1, len(names) + 1)]
        for label, arm in product(self.design.analysers, self.design.treated):
            if 1 < len(names) <= MOST_MATRIX_SUBGROUPS and not math.isnan(
                self.get(label, "coclustering", arm, names[0], names[0])
            ):
                rows = [
                    [
                        Entry(f"{number}. {name}"),
                        *(
                            _percent(self.get(label, "coclustering", arm, name, other))
                            for other in names
                        ),
                    ]
                    for number, name in zip(numbers, names, strict=True)
                ]
                yield Grid(f"{label}: {arm}", [], ["", *numbers], rows, 1)


def boundaries(design: Design, effects: Floats) -> Grid:
    """`effects` are by (rule, look, treated arm, subgroup)."""
    looks = [f"Look {number}" for number in range(1, effects.shape[1] + 1)]
    rows = [
        _names(
            arm, subgroup, *(fixed(x, design.outcome.digits()) for x in effects[:, :, a, k].ravel())
        )
        for (a, arm), (k, subgroup) in product(
            enumerate(design.treated), enumerate(design.subgroups)
        )
    ]
    groups = [("", 2), ("Efficacy", len(looks)), ("Futility", len(looks))]
    return Grid("", groups, ["Arm", "Subgroup", *looks, *looks], rows, 2)
