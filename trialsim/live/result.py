"""The result of analysing a trial's data, and the questions that it can answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from trialsim.analysers.protocol import Partitions, Posterior
from trialsim.errors import InputError, suggest
from trialsim.spec.design import Design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PARTITIONS = 100
SIZES = ("final_look", "max_total")  # columns of `arms`, if a step can change them
_NO_PARTITIONS = "none of these analysers partitions the subgroups; use BHARP or BLAST"


def _records(frame: pd.DataFrame, label: str) -> list[dict[str, Any]]:
    """One analyser's rows, with None for what JSON cannot hold."""
    rows = frame[frame.analyser == label].drop(columns="analyser").to_dict("records")
    return [
        {
            key: None if isinstance(x, float) and not math.isfinite(x) else x
            for key, x in row.items()
        }
        for row in rows
    ]


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyse` returns. Its tables are tidy, with an `analyser` column."""

    design: Design = field(repr=False)  #: with just the analysers that were used
    look: int  #: whose rules were applied, from 1
    cells: pd.DataFrame = field(repr=False)  #: each treated cell's data, posterior and decision
    arms: pd.DataFrame = field(repr=False)  #: each arm's decision, and the q that BLAST chose
    diagnostics: pd.DataFrame = field(repr=False)  #: a row for each sampler
    _posteriors: dict[str, Posterior] = field(repr=False)
    reading: dict[str, Any] = field(default_factory=dict, repr=False)  #: what was read and left out
    warnings: tuple[str, ...] = field(default=(), repr=False)  #: about the data and the fits
    populations: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  #: likewise, if any
    survival: pd.DataFrame | None = field(default=None, repr=False)  #: Kaplan-Meier estimates
    #: what each step read and did, at this look and any that were replayed
    steps: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    #: likewise, each hypothesis's stage in the closed test
    test: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    #: the decisions of the looks that were replayed
    earlier: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    #: each component of a mixture prior, with its weight before and after the data
    priors: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    #: for an ordinal outcome: the patients at each level of each cell, the control's included
    levels: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    def _partitions(self) -> list[tuple[str, str, Partitions]]:
        return [
            (label, arm, partitions)
            for label, posterior in self._posteriors.items()
            if posterior.partitions is not None
            for arm, partitions in zip(self.design.treated, posterior.partitions[0], strict=True)
        ]

    def coclustering(self) -> pd.DataFrame:
        """The probability that each pair of subgroups shares a cluster."""
        names = self.design.subgroups
        rows = [
            (label, arm, names[k], names[j], probability)
            for label, posterior in self._posteriors.items()
            if posterior.coclustering is not None
            for arm, matrix in zip(self.design.treated, posterior.coclustering[0], strict=True)
            for k, row in enumerate(matrix)
            for j, probability in enumerate(row)
        ]
        return pd.DataFrame(rows, columns=["analyser", "arm", "subgroup", "other", "probability"])

    def partitions(self, count: int = 3) -> pd.DataFrame:
        """Each arm's most probable partitions, as lists of clusters of subgroup names."""
        if not 0 <= count <= MOST_PARTITIONS:
            raise InputError(f"ask for 0 to {MOST_PARTITIONS} partitions, not {count}")
        rows = [
            (label, arm, [[self.design.subgroups[k] for k in cluster] for cluster in found], p)
            for label, arm, partitions in (self._partitions() if count else ())
            for found, p in partitions.most_probable(count)
        ]
        return pd.DataFrame(rows, columns=["analyser", "arm", "partition", "probability"])

    def cluster_probability(self, subgroups: Sequence[str]) -> pd.DataFrame:
        """P(these subgroups are `exactly` one cluster), and P(they are `together` in one)."""
        names = self.design.subgroups
        chosen = list(dict.fromkeys([subgroups] if isinstance(subgroups, str) else subgroups))
        for name in chosen or [""]:
            if name not in names:
                raise InputError(
                    f"the design has no subgroup '{name}'; {suggest(str(name), names)}"
                )
        if not self._partitions():
            raise InputError(_NO_PARTITIONS)
        members = [names.index(name) for name in chosen]
        rows = [
            (
                label,
                arm,
                chosen,
                found.probability(members, True),
                found.probability(members, False),
            )
            for label, arm, found in self._partitions()
        ]
        return pd.DataFrame(rows, columns=["analyser", "arm", "subgroups", "exactly", "together"])

    def plot_forest(self) -> "Figure":
        """Each posterior beside its observed effect."""
        from trialsim.report import trial_plots

        return trial_plots.forest(self.design, self.cells, self.populations, self.look)

    def plot_survival(self) -> "Figure":
        """Kaplan-Meier curves, with the numbers at risk."""
        from trialsim.report import survival_plot

        if self.survival is None:
            raise InputError("Kaplan-Meier curves need patient rows with times to an event")
        return survival_plot.kaplan_meier(self.design, self.survival)

    def plot_levels(self) -> "Figure":
        """Stacked bars of an ordinal outcome's levels, by arm."""
        from trialsim.report import level_plot

        if self.levels.empty:
            raise InputError("stacked bars need an ordinal outcome")
        return level_plot.observed(self.design, self.levels)

    def plot_coclustering(self) -> "Figure":
        """`coclustering` as heat maps."""
        from trialsim.report import trial_plots

        if (pairs := self.coclustering()).empty:
            raise InputError(_NO_PARTITIONS)
        return trial_plots.coclustering(self.design, pairs)

    def write_report(self, path: str | Path) -> Path:
        """Write a short Word report for a monitoring committee, unless an edited one is there."""
        from trialsim.report.word import committee, document

        document.check_replaceable(Path(path))
        return committee.committee(self, figures_of(self)).save(Path(path))

    def to_dict(
        self, partitions: int = 3, clusters: Sequence[Sequence[str]] = ()
    ) -> dict[str, Any]:
        """What `trialsim analyse --format json` prints."""
        lists = {"partitions": [self.partitions(partitions)]}
        lists["cluster_probabilities"] = [self.cluster_probability(names) for names in clusters]
        analysers = {}
        for label, posterior in self._posteriors.items():
            arms: dict[str, dict[str, Any]] = {}
            for key in ("q", "clusters", "coclustering"):
                if (values := getattr(posterior, key)) is not None:
                    for arm, value in zip(self.design.treated, values[0].tolist(), strict=True):
                        arms.setdefault(arm, {})[key] = value
            for key, frames in lists.items():
                for row in (row for frame in frames for row in _records(frame, label)):
                    arms.setdefault(row.pop("arm"), {}).setdefault(key, []).append(row)
            decisions = _records(self.arms, label)
            for row in decisions:
                if row["chosen_q"] is not None:
                    arms[row["arm"]]["chosen_q"] = int(row["chosen_q"])
            analysers[label] = {
                "cells": _records(self.cells, label),
                "arms": arms,
                "arm_decisions": {row["arm"]: row["decision"] for row in decisions},
                "diagnostics": next(iter(_records(self.diagnostics, label)), None),
            }
            applies = {
                "populations": self.design.populations,
                "steps": self.design.steps,
                "test": self.design.test,
                "earlier": "earlier" in self.reading,
                "priors": len(self.priors),
            }
            for key in filter(applies.get, applies):
                analysers[label][key] = _records(getattr(self, key), label)
            analysers[label] |= {key: decisions[0][key] for key in SIZES if key in self.arms}
        about = {"look": self.look, "reading": self.reading, "warnings": list(self.warnings)}
        if len(self.levels):
            about["levels"] = self.levels.to_dict("records")
        return about | {"analysers": analysers}


def figures_of(found: Analysis) -> dict[str, "Figure"]:
    """All that apply, by name."""
    figures = {"forest": found.plot_forest()}
    if found.survival is not None:
        figures["survival"] = found.plot_survival()
    if len(found.levels):
        figures["levels"] = found.plot_levels()
    if len(found.coclustering()):
        figures["coclustering"] = found.plot_coclustering()
    return figures
