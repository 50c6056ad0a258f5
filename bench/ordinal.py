"""Ordinal outcomes and covariates."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import trialsim
from bench.commands import cost_of
from bench.data import writers
from bench.tools import Row, best, command, cost_ratio, in_r, partner_step, per_trial
from trialsim.engine.builders import builders
from trialsim.engine.judge import make_judge
from trialsim.outcomes.ordinal.tables import Tables
from trialsim.spec.load import to_yaml

_RANKIN = {
    "type": "ordinal",
    "levels": list(range(7)),
    "shares": [0.1, 0.15, 0.15, 0.2, 0.15, 0.1, 0.15],
}
_UTILITIES = _RANKIN | {"effect": "utility", "utilities": [1, 0.91, 0.76, 0.65, 0.33, 0, 0]}
_TABLE = [[8, 11, 12, 15, 11, 7, 11], [13, 15, 13, 14, 9, 5, 6]]
_POLR = f"""library(MASS)
d <- data.frame(n = c({", ".join(str(n) for arm in _TABLE for n in arm)}),
  y = factor(rep(7:1, 2)), treated = rep(0:1, each = 7))
fit <- function() polr(y ~ treated, d, weights = n, Hess = TRUE)
found <- fit()
seconds <- min(replicate(3, system.time(for (i in 1:100) fit())[["elapsed"]])) / 100
cat(seconds, coef(found), sqrt(vcov(found)[1, 1]))"""


def _design(outcome: dict, label: str = "BHARP", subgroups: str = "abcd") -> trialsim.Design:
    return trialsim.load_design(
        {
            "arms": ["control", "drug"],
            "control": "control",
            "subgroups": list(subgroups),
            "outcome": outcome,
            "looks": [200, 400, 600],
            "rules": {"x_E": int(outcome is _RANKIN), "P_E": 0.99},
            "analysers": [label],
            "scenarios": [{"name": "some", "odds_ratios": [1, 1, 1.5, 2][: len(subgroups)]}],
        }
    )


def ordinal_trials() -> Iterator[Row]:
    for name, outcome, mark in (("proportional odds", _RANKIN, 3), ("utilities", _UTILITIES, 0.5)):
        time = 1000 * per_trial(_design(outcome), 3000)
        what = f"Four subgroups, seven levels, 600 patients, three looks, BHARP: {name}"
        yield Row(what, f"{time:.3f} ms", f"{mark} ms", time < mark)


def polr() -> Iterator[Row]:
    design = _design(_RANKIN, "IND", "a")
    counts = np.array(_TABLE, float)[None, :, None]
    evidence = make_judge(design, "IND").evidence(Tables(counts.sum(-1).astype(int), counts))
    analyser = builders(design)["IND"].build()
    query = trialsim.Query(np.zeros((2, 1, 1)))
    ours = best(lambda: analyser.fit(evidence, query), 50)
    found = analyser.fit(evidence, query)
    result = f"{1000 * ours:.2f} ms, {found.mean.item():.3f} (SD {found.sd.item():.3f})"
    if theirs := in_r(_POLR):
        seconds, estimate, error = theirs
        result += f"; MASS::polr {1000 * seconds:.2f} ms, {estimate:.3f} (SE {error:.3f})"
    yield Row("One table's whole posterior under IND, and its log odds ratio", result)


def covariates() -> Iterator[Row]:
    for name, design, count in (
        ("Partner Step, BHARP", partner_step(), 2000),
        ("Partner Step, IND", partner_step("IND"), 4000),
        ("utilities, BHARP", _design(_UTILITIES), 4000),
    ):
        for number in (2, 10):
            # They explain nothing, so that the two designs' trials stop alike.
            keys = {"outcome.covariates": [f"x{i}" for i in range(number)], "outcome.explained": 0}
            ratio = cost_ratio(design.replace(keys), design, count)
            what = f"{number} covariates against none: {name}"
            yield Row(what, f"{ratio:.2f}× the cost", "2×", ratio <= 2)


def million_adjusted() -> Iterator[Row]:
    """Nine are numbers with every digit, which is the worst case. One has fifty categories."""
    rng, rows = np.random.default_rng(0), 1_000_000
    columns = {f"x{i}": rng.normal(size=rows) for i in range(9)}
    columns["site"] = rng.choice([f"site {i}" for i in range(50)], rows)
    design = partner_step().replace({"outcome.covariates": [*columns], "outcome.explained": 0.5})
    labels = {"arm": rng.choice(design.arms, rows), "subgroup": rng.choice(design.subgroups, rows)}
    frame = pd.DataFrame(labels | columns | {"outcome": columns["x0"] + rng.normal(size=rows)})
    trialsim.simulate(design, replicates=1)  # so that compilation is not measured
    for name, write in writers().items():
        with tempfile.TemporaryDirectory() as folder:
            write(frame, path := str(Path(folder) / "patients"))
            (plan := Path(folder) / "design.yaml").write_text(to_yaml(design), "utf-8")
            cost = command("analyse", plan, path)
        what = f"Analyse a million rows with ten covariates: {name}"
        yield Row(what, cost_of(*cost), "1 GB", cost[1] < 1000)
