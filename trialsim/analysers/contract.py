"""What every analyser must do, checked on each answer and, for plug-ins, before a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trialsim.analysers.data import Data
from trialsim.analysers.plugins import explain
from trialsim.analysers.protocol import (
    QUANTILES,
    Analyser,
    Bracket,
    HasFirstFit,
    Posterior,
    Query,
    bracket_of,
)
from trialsim.errors import AnalysisError
from trialsim.support.arrays import Floats, take


def _check(posterior: Posterior, data: Data, query: Query) -> None:
    if not isinstance(posterior, Posterior):
        raise AnalysisError(f"fit returned {type(posterior).__name__}, not a Posterior")
    rows, arms, size = data.n.shape
    wanted = np.ones((rows, arms), bool) if query.arms is None else query.arms
    largest = np.finfo(float).max
    slack = 1e-9
    # Each field's shape, the axis that holds the arm, and its range.
    fields = {
        "mean": ((rows, arms, size), 1, -largest, largest),
        "sd": ((rows, arms, size), 1, 0.0, np.inf),
        "below": ((rows, 2, arms, size), 2, -slack, 1 + slack),
    }
    if query.full:
        fields["quantiles"] = (rows, len(QUANTILES), arms, size), 2, -largest, largest
    for name, tail in (
        ("q", ()),
        ("clusters", ()),
        ("coclustering", (size,)),
        ("exchangeable", ()),
    ):
        if getattr(posterior, name) is not None:
            fields[name] = (rows, arms, size, *tail), 1, -slack, 1 + slack
    for name, (shape, axis, low, high) in fields.items():
        values = getattr(posterior, name)
        if not isinstance(values, np.ndarray) or values.shape != shape:
            raise AnalysisError(f"its '{name}' is not an array of shape {shape}")
        valid = (values >= low) & (values <= high)
        if name == "quantiles":
            valid[:, 1:] &= values[:, 1:] >= values[:, :-1]
        if valid.all():
            continue
        bad = ~np.moveaxis(valid, axis, 1).reshape(rows, arms, -1).all(axis=2) & wanted
        if bad.any():
            cause = f"its posterior '{name}' is NaN, infinite or otherwise impossible"
            raise AnalysisError(cause, int(bad.any(axis=1).argmax()))


@dataclass(frozen=True)
class Checked(HasFirstFit):
    """An analyser whose every failure is an AnalysisError that says which data set caused it."""

    analyser: Analyser

    def fit(self, data: Data, query: Query) -> Posterior:
        try:
            posterior = self.analyser.fit(data, query)
        except AnalysisError:
            raise
        except (Exception, SystemExit) as error:
            raise AnalysisError(
                f"it raised {explain(error)}", self._culprit(data, query)
            ) from error
        _check(posterior, data, query)
        return posterior

    def bracket(self, data: Data, points: Floats) -> Bracket | None:
        return bracket_of(self.analyser, data, points)

    def _culprit(self, data: Data, query: Query) -> int | None:
        for row in range(len(data.n)):
            try:
                self.analyser.fit(take(data, [row]), Query(query.points, query.full))
            except (Exception, SystemExit):
                return row
        return None


def try_out(analyser: Analyser, make: Callable[..., Any], arms: int, size: int) -> None:
    """Raise AnalysisError unless the analyser copes with awkward data, repeatably.

    `make(n, rng)` gives data sets with these cell sizes.
    """
    checked = Checked(analyser)
    query = Query(np.full((2, arms, size), 0.3))
    rng = np.random.default_rng(0)
    kinds = {
        "ordinary cells": 40,
        "empty and one-patient cells": np.resize([0, 1, 30, 2], (arms, size)) if size > 1 else 1,
        "very large cells": 10**5,
    }
    for name, n in kinds.items():
        data = make(np.full((2, arms, size), n, np.int64), rng)
        try:
            both = checked.fit(data, query)
            second = checked.fit(take(data, [1]), query)
        except AnalysisError as error:
            raise AnalysisError(f"on test data with {name}, {error}") from error
        if not np.allclose(both.mean[1], second.mean[0], rtol=1e-9, atol=1e-12):
            raise AnalysisError(
                "it gave two answers to the same data; a posterior must depend on its own data "
                "set alone, with all randomness from the generator provided"
            )
