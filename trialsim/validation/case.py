"""What a case is, and the ways of comparing that cases share."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from trialsim.runner.simulate import simulate
from trialsim.spec.load import DesignLike

ERRORS = 4.0  # standard errors: a right result fails about one check in 16,000


class Check(NamedTuple):
    quantity: str
    expected: float
    found: float
    tolerance: float

    @property
    def strain(self) -> float:
        """The share of its tolerance that is used. It is infinite if nothing was found."""
        share = abs(self.found - self.expected) / self.tolerance
        return math.inf if math.isnan(share) else share

    @property
    def passes(self) -> bool:
        return self.strain <= 1


class Case(NamedTuple):
    name: str
    source: str  # of the expected values
    checks: Callable[[], Iterable[Check]]


class Simulated(NamedTuple):
    """A design's summary in one scenario, under its only analyser."""

    rows: pd.DataFrame

    def _row(self, metric: str, level: str) -> Any:
        rows = self.rows[(self.rows.metric == metric) & (self.rows.level == level)]
        return rows.sort_values(["arm", "subgroup"]).iloc[0]  # the whole trial's, if there is one

    def rate(
        self, quantity: str, expected: float, metric: str, level: str = "", allowance: float = 0.0
    ) -> Check:
        """The error is that of the expected rate. `allowance` is for the source's own rounding."""
        row = self._row(metric, level)
        error = math.sqrt(expected * (1 - expected) / row.replicates)
        return Check(f"{row.scenario}: {quantity}", expected, row.value, ERRORS * error + allowance)

    def mean(self, quantity: str, expected: float, metric: str, allowance: float = 0.0) -> Check:
        row = self._row(metric, "")
        tolerance = ERRORS * row.mc_se + allowance
        return Check(f"{row.scenario}: {quantity}", expected, row.value, tolerance)


def simulated(design: DesignLike, replicates: int) -> Iterator[Simulated]:
    """Each scenario, in order."""
    summary = simulate(design, replicates=replicates).summary
    return (Simulated(rows) for _, rows in summary.groupby("scenario", sort=False))


def plain_design(controlled: bool, **keys: Any) -> dict[str, Any]:
    """One drug in one subgroup, with no borrowing."""
    arms = {"arms": ["control", "drug"], "control": "control"} if controlled else {"arms": ["drug"]}
    return arms | {"subgroups": ["all"], "analysers": ["IND"], "seed": 7} | keys
