"""The paper's tables, and those of its supplement, from our runs."""

import numpy as np
import pandas as pd

from trialsim.keys.values import by_cell
from trialsim.paper import printed
from trialsim.runner.results import Results

_TITLES = {
    "false_positive_rate": "False-positive rate",
    "power_arm": "Power by arm",
    "power_subgroup": "Power by subgroup",
}


def scenarios(simulation: Results) -> pd.DataFrame:
    design = simulation.design
    rows = []
    for scenario in design.scenarios:
        means, sizes = (
            by_cell(v, design.arms, design.subgroups)[0]
            for v in (scenario.means, scenario.cell_sizes)
        )
        usual = max(sizes)
        rare = [
            f"{n:.0f} in {name}"
            for name, n in zip(design.subgroups, sizes, strict=True)
            if n != usual
        ]
        effects = {f"θ{name}": mean for name, mean in zip(design.subgroups, means, strict=True)}
        rows.append(
            {
                "scenario": scenario.name,
                **effects,
                "subgroup size": "; ".join([f"{usual:.0f}", *rare]),
            }
        )
    return pd.DataFrame(rows)


def modes_of_q(simulation: Results) -> pd.DataFrame:
    modes = simulation.summary[simulation.summary.metric == "q_mode"]
    rows = []
    for label in ("BHARP-published", "BHARP", "BLAST"):
        for scenario, own in modes[modes.analyser == label].groupby("scenario"):
            shares = {f"q = {q}": share for q, share in enumerate(own.value[:4], start=1)}
            about = {
                "analyser": label,
                "scenario": scenario,
                "true clusters": printed.TRUE_CLUSTERS[scenario],
            }
            rows.append(about | shares | {"q > 4": own.value[4:].sum()})
    return pd.DataFrame(rows)


def trial_means(trial: Results) -> pd.DataFrame:
    design = trial.design
    quality, concordant = zip(*(name.split("/") for name in design.subgroups), strict=True)
    table = pd.DataFrame(
        {
            "subgroup": range(1, len(quality) + 1),
            "marital quality": quality,
            "concordant": concordant,
        }
    )
    means = by_cell(design.scenarios[0].means, design.arms, design.subgroups)
    return table.assign(**dict(zip(design.arms, means, strict=True)))


def trial_results(trial: Results) -> pd.DataFrame:
    summary = trial.summary[trial.summary.subgroup == ""]
    rows = []
    for metric, arm in printed.TRIAL_ROWS:
        own = summary[(summary.metric == metric) & (summary.arm == arm)]
        values = own.value.round(0 if arm else 3)
        rows.append(
            {
                "metric": f"Patients in {arm}" if arm else _TITLES[metric],
                **dict(zip(own.analyser, values, strict=True)),
            }
        )
    return pd.DataFrame(rows)


def accuracy(run: Results) -> pd.DataFrame:
    """RMSE and IQR, averaged over the subgroups."""
    rows = run.summary[run.summary.metric.isin(["rmse", "iqr"])]
    return (
        rows.pivot_table("value", ["metric", "scenario"], "analyser", sort=False)
        .sort_index(ascending=[False, True])
        .reset_index()
    )


def diagnostics(sampler: Results, acceptance: dict[str, tuple[float, float]]) -> pd.DataFrame:
    rows = []
    for scenario in sampler.design.scenarios:
        sampled, exact = (sampler.replicates(scenario.name, label) for label in ("rjmcmc", "exact"))
        pairs = np.abs(np.stack(sampled.coclustering) - np.stack(exact.coclustering))
        rows.append(
            {
                "scenario": scenario.name,
                "median R-hat": sampled.rhat.median(),
                "largest R-hat": sampled.rhat.max(),
                "median ESS": round(sampled.ess.median()),
                "smallest ESS": round(sampled.ess.min()),
                "splits accepted": acceptance[scenario.name][0],
                "merges accepted": acceptance[scenario.name][1],
                "mean error of medians": (sampled["median"] - exact["median"]).abs().mean(),
                "mean error of co-clustering": float(pairs.mean()),
            }
        )
    return pd.DataFrame(rows)
