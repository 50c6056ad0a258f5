"""Each printed number beside ours, with the Monte Carlo error of the difference."""

import math
from typing import Any

import pandas as pd

from trialsim.paper import printed
from trialsim.runner.results import Results
from trialsim.spec.describe_analysers import delta

AGREEMENT = 3.0  # standard errors, after allowing for the paper's rounding


def _row(
    source: str,
    analyser: str,
    quantity: str,
    theirs: float,
    ours: float,
    error: float,
    rounding: float,
) -> dict[str, Any]:
    gap = max(abs(ours - theirs) - rounding, 0.0)
    return {
        "source": source,
        "analyser": analyser,
        "quantity": quantity,
        "printed": theirs,
        "ours": ours,
        "difference": ours - theirs,
        "mc_se": error,
        "agrees": gap <= AGREEMENT * error + 1e-12,
    }


def _simulated(source: str, label: str, quantity: str, theirs: float, ours: Any) -> dict[str, Any]:
    """The paper gives no errors, so its own is worked out from its number of replicates."""
    both = 1 / ours.replicates + 1 / printed.REPLICATES
    if ours.metric == "sample_size":
        return _row(
            source,
            label,
            quantity,
            theirs,
            ours.value,
            ours.mc_se * math.sqrt(ours.replicates * both),
            0.5,
        )
    pooled = (ours.value * ours.replicates + theirs * printed.REPLICATES) / (
        ours.replicates + printed.REPLICATES
    )
    return _row(
        source, label, quantity, theirs, ours.value, math.sqrt(pooled * (1 - pooled) * both), 0.005
    )


def compare(simulation: Results, trial: Results) -> pd.DataFrame:
    modes = {
        (r.analyser, r.scenario, int(r.level)): r
        for r in simulation.summary.itertuples()
        if r.metric == "q_mode"
    }
    rows = [
        _simulated(
            "Table 2", label, f"{scenario}: mode of q = {q}", share, modes[label, scenario, q]
        )
        for label in ("BHARP-published", "BHARP")
        for scenario, shares in printed.Q_MODE.items()
        for q, share in enumerate(shares, start=1)
    ]
    found = {(r.analyser, r.metric, r.arm): r for r in trial.summary.itertuples() if not r.subgroup}
    for label in trial.design.analysers:
        for (metric, arm), value in zip(
            printed.TRIAL_ROWS, printed.TRIAL[label.split("-")[0]], strict=True
        ):
            rows.append(
                _simulated(
                    "Table 4", label, f"{metric} {arm}".strip(), value, found[label, metric, arm]
                )
            )
    for scenario in printed.Q_MODE:
        ours = modes["BLAST", scenario, 3]
        rows.append(
            _simulated(
                "Text", "BLAST", f"{scenario}: DIC chooses q = 3", printed.BLAST_CHOOSES_THREE, ours
            )
        )
    crossover = delta(simulation.design, simulation.design.analysers["BHARP"].options)[0]
    rows.append(_row("Text", "BHARP", "crossover δ", printed.CROSSOVER, crossover, 0.0, 0.005))
    return pd.DataFrame(rows)
