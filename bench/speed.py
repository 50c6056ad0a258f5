"""Trials and fits against the authors' program, and how their cost grows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import trialsim
from bench import tools
from bench.tools import Row, against_authors, best, partner_step, per_trial
from trialsim.keys.options import AUTO_EXACT_SUBGROUPS, MOST_EXACT_SUBGROUPS
from trialsim.spec.design import with_analysers


def _fit(model: str, means: list[float], data_sets: int, **options: str) -> float:
    """The mean over data sets of one call for one data set."""
    fitter, sets = (
        tools.analyser(model, **options),
        (tools.data_set(means, s) for s in range(data_sets)),
    )
    return float(np.mean([best(partial(fitter.fit, data, query)) for _, data, query in sets]))


def trials() -> Iterator[Row]:
    one = per_trial(partner_step(), 10_000)
    yield against_authors("Partner Step trial, BHARP, one core", one, tools.BASELINE_TRIAL, 20_000)
    gain = one / per_trial(partner_step(), 10_000, jobs=2)
    yield Row("Two jobs against one", f"{gain:.2f}×", "1.8×", gain >= 1.8)
    everything = {
        "control": "counter",
        "rules.min_patients": 20,
        "recruitment": {
            "prevalence": [0.25, 0.2, 0.15, 0.2, 0.1, 0.1], "ratio": [2, 1, 1],
            "adaptive": "thompson", "rate": 40, "delay": 3, "dropout": 0.1,
        },
        "scenarios.expected.distribution": "t",
        "scenarios.expected.sd": [0.9, 1, 1.1, 0.9, 1, 1.1],
    }  # fmt: skip
    for label in ("BHARP", "IND"):
        plain = partner_step(label)
        ratio = per_trial(plain.replace(everything), 4000) / per_trial(plain, 4000)
        yield Row(
            f"Every option on against none, {label}", f"{ratio:.2f}× the cost", "3×", ratio <= 3
        )


def rules() -> Iterator[Row]:
    plain = partner_step()
    names, claim = list(plain.subgroups), {"x_E": 0.3, "P_E": [1, 1, 1, 0.99], "PP_E": 0.999}
    everything = {
        "looks_by": "enrolled",
        "recruitment": {
            "prevalence": 1, "max_per_cell": 200, "max_total": 2100, "max_months": 90, "block": 6,
            "rate": {0: 10, 6: 40}, "delay": 2, "dropout": [0.05, 0.05, 0.05, 0.1, 0.1, 0.1],
        },
        "rules.x_F": {"by_look": [-0.1, 0, 0.05, 0.1]},
        "rules.order": names[::-1],
        "rules.stop": "cell",
        "rules.follow_up": True,
        "rules.PP_F": 1e-6,
        "rules.PP_E": 0.999,
        "populations": {
            "overall": {"subgroups": "all", **claim},
            "selected": {"subgroups": "open", "PP_F": 0.01, **claim},
        },
    }  # fmt: skip
    ratio = per_trial(plain.replace(everything), 4000) / per_trial(plain, 4000)
    what = "Populations, caps, blocks, follow-up and prediction against none, BHARP"
    yield Row(what, f"{ratio:.2f}× the cost", "2×", ratio <= 2)


def examples() -> Iterator[Row]:
    """Each design in configs/ that simulates, under its slowest analyser."""
    for path in sorted((tools.ROOT / "configs").glob("*.yaml")):
        design = trialsim.load_design(path)
        if not design.scenarios:
            continue
        costs = {
            label: per_trial(with_analysers(design, [label]), 1000, repeats=2)
            / len(design.scenarios)
            for label in design.analysers
        }
        slowest = max(costs, key=costs.__getitem__)
        yield Row(f"A trial of {path.stem}", f"{1000 * costs[slowest]:.2g} ms under {slowest}")


def fits() -> Iterator[Row]:
    for name, means in (("three clusters", tools.THREE_CLUSTERS), ("one cluster", [0.0] * 10)):
        yield against_authors(
            f"Exact fit, ten subgroups in {name}", _fit("bharp", means, 30), tools.BASELINE_FIT, 700
        )
    sampled = _fit("bharp", tools.THREE_CLUSTERS, 3, engine="rjmcmc")
    yield against_authors("rjMCMC fit, ten subgroups", sampled, tools.BASELINE_FIT, 10)


def scaling() -> Iterator[Row]:
    for size in (2, 4, 6, 8, 10, 12, 13, 14, 15, 16, 20, 30, 50):
        means = [0.65 * (k % 2) for k in range(size)]
        engines = ["exact"] * (size <= MOST_EXACT_SUBGROUPS) + ["rjmcmc"]
        times = {engine: _fit("bharp", means, 2, engine=engine) for engine in engines}
        result = "; ".join(f"{engine} {1000 * seconds:.3g} ms" for engine, seconds in times.items())
        chosen = "exact" if size <= AUTO_EXACT_SUBGROUPS else "rjmcmc"
        yield Row(
            f"Fit, {size} subgroups",
            result,
            f"auto is {chosen}",
            times[chosen] == min(times.values()),
        )

    base = partner_step().replace(
        {"rules": None, "scenarios.expected.means": [0, 0, 0, 0.6, 0.6, 0.6]}
    )
    grids = {
        "arms": {
            n: {"arms": list(range(n)), "looks": [400 * n, 500 * n, 600 * n, 700 * n]}
            for n in (1, 3, 6, 12)
        },
        "looks": {
            n: {"looks": np.linspace(2100, 1200, n, dtype=int)[::-1].tolist()}
            for n in (1, 4, 8, 16)
        },
        "patients": {
            7 * n: {"looks": [4 * n, 5 * n, 6 * n, 7 * n]} for n in (30, 300, 3000, 30_000)
        },
    }
    for name, grid in grids.items():
        costs = [
            f"{1000 * per_trial(base.replace(settings), 300):.2g}" for settings in grid.values()
        ]
        yield Row(f"Trial with {', '.join(map(str, grid))} {name}", f"{', '.join(costs)} ms")
