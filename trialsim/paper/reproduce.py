"""Run the paper's studies, and write its tables and figures."""

from pathlib import Path

import pandas as pd

from trialsim.authoring.starter import examples_folder
from trialsim.live.analyse import analyse
from trialsim.live.trace import trace
from trialsim.paper import plots, tables
from trialsim.paper.comparison import AGREEMENT, compare
from trialsim.report import figures
from trialsim.report.tables import markdown
from trialsim.runner.pool import Progress
from trialsim.runner.results import Results
from trialsim.runner.simulate import simulate
from trialsim.support import files

STUDIES = ("trial", "simulation", "sensitivity", "sampler")


def reproduce_paper(
    out: str | Path,
    *,
    replicates: int | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Write the tables and figures into `out`, and return the comparison with the printed numbers.

    The simulations are kept under `out`/runs, so an interrupted call resumes.
    """
    folder = files.output_folder(out)
    runs = {
        study: simulate(
            examples_folder() / "configs" / "paper" / f"{study}.yaml",
            out=folder / "runs" / study,
            replicates=replicates,
            overwrite=overwrite,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        for study in STUDIES
    }
    comparison = compare(runs["simulation"], runs["trial"])
    index = _write_tables(folder, runs, comparison) + _write_figures(folder, runs)
    files.write(
        folder / "README.md",
        "# The BHARP paper, rerun\n\n"
        f"Written by `trialsim paper` from {runs['trial'].design.replicates} replicates of "
        "each scenario, "
        "with every method on the same data. The paper is by Zhao, Golchi, Gouin and Dasgupta "
        "(arXiv 2508.16523). trialsim's docs/paper.md explains the differences.\n\n"
        + markdown(pd.DataFrame(index, columns=["File", "Content"])),
    )
    return comparison


def _acceptance(sampler: Results) -> dict[str, tuple[float, float]]:
    """Runs do not store acceptance rates, so refit each scenario's first data set."""
    rates = {}
    for scenario in sampler.design.scenarios:
        patients = trace(sampler.design, 1, scenario=scenario.name, analyser="exact").patients
        fit = analyse(sampler.design, patients, analysers=["rjmcmc"]).diagnostics.iloc[0]
        rates[scenario.name] = fit.accept_up, fit.accept_down
    return rates


def _write_tables(
    folder: Path, runs: dict[str, Results], comparison: pd.DataFrame
) -> list[tuple[str, str]]:
    simulation = runs["simulation"]
    trial = runs["trial"]
    sampler = runs["sampler"]
    agreement = (
        f"`agrees` means within {AGREEMENT:g} standard errors of the difference (`mc_se`), "
        "allowing for rounding."
    )
    made = {
        "comparison": (comparison, f"Each printed number beside ours. {agreement}"),
        "table1": (tables.scenarios(simulation), "Table 1: true effects and subgroup sizes."),
        "table2": (
            tables.modes_of_q(simulation),
            "Table 2: share of data sets with each posterior mode of q (for BLAST, each "
            "choice by DIC).",
        ),
        "table3": (
            tables.trial_means(trial),
            "Table 3: subgroups and true means in the Partner Step trial.",
        ),
        "table4": (
            tables.trial_results(trial),
            "Table 4: operating characteristics of the Partner Step trial.",
        ),
        "accuracy": (
            tables.accuracy(simulation),
            "RMSE and IQR by method, averaged over subgroups.",
        ),
        "sensitivity": (
            tables.accuracy(runs["sensitivity"]),
            "BHARP's RMSE and IQR under five priors on τ, averaged over subgroups.",
        ),
        "diagnostics": (
            tables.diagnostics(sampler, _acceptance(sampler)),
            "The sampler's worst R-hat and ESS in each fit, and its absolute error against the "
            "exact engine. Acceptance rates are from each scenario's first data set.",
        ),
    }
    for name, (table, caption) in made.items():
        files.write_csv(folder / f"{name}.csv", table, digits=6)
        text = table.map(lambda x: f"{round(x, 4) + 0.0:g}" if isinstance(x, float) else x)
        files.write(folder / f"{name}.md", f"{caption}\n\n{markdown(text)}")
    return [
        (f"[{name}.md]({name}.md), [CSV]({name}.csv)", caption)
        for name, (_, caption) in made.items()
    ]


def _write_figures(folder: Path, runs: dict[str, Results]) -> list[tuple[str, str]]:
    simulation = runs["simulation"]
    trial = runs["trial"]
    priors = [label for label, spec in trial.design.analysers.items() if spec.model == "bharp"]
    made = {
        "figure1_coclustering": (
            plots.heat_maps(simulation, "BHARP"),
            "Figure 1: co-clustering under the stated prior on q.",
        ),
        "figure1_coclustering_published": (
            plots.heat_maps(simulation, "BHARP-published"),
            "The same, under the weights that reproduce Table 2.",
        ),
        "figure2_rmse": (
            plots.by_scenario(simulation, "rmse", "Accuracy by method"),
            "Figure 2: RMSE by subgroup.",
        ),
        "figure2_iqr": (
            plots.by_scenario(simulation, "iqr", "Precision by method"),
            "Posterior IQR by subgroup.",
        ),
        "figure3_networks": (
            plots.networks(trial, priors),
            "Figure 3: co-clustering in the trial.",
        ),
        "figure4_trial": (plots.trial_accuracy(trial), "Figure 4: RMSE and IQR in the trial."),
        "sensitivity": (
            plots.by_scenario(runs["sensitivity"], "rmse", "BHARP under five priors on τ"),
            "RMSE under five priors on τ.",
        ),
        "diagnostics": (plots.chains(runs["sampler"]), "The sampler's R-hat and ESS."),
    }
    for name, (figure, _) in made.items():
        for suffix in (".png", ".pdf"):
            figures.save(figure, folder / f"{name}{suffix}")
    return [
        (f"[{name}.png]({name}.png), [PDF]({name}.pdf)", caption)
        for name, (_, caption) in made.items()
    ]
