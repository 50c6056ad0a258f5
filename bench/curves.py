"""Binary outcomes on the curve engine."""

import shutil
from collections.abc import Iterator
from typing import Any

import numpy as np

import trialsim
from bench import rivals
from bench.commands import a_million, on_design
from bench.tools import Row, best, per_trial, yardstick
from trialsim.analysers.sampling.draws import summarise
from trialsim.engine.builders import builders
from trialsim.engine.judge import make_judge
from trialsim.outcomes.binary.patients import Counts
from trialsim.support import shortcuts

# bhmbasket 1.1.0's seconds for a trial, on a machine where the yardstick took this long.
BASELINE_YARDSTICK, BASELINES = 0.205, {"BHM": (0.155, 1500), "EXNEX": (0.386, 3000)}
THREE_LOOKS = {"looks": [60, 90, 120], "rules": {"x_E": 0.2, "P_E": 0.95, "x_F": 0.3, "P_F": 0.9}}
_EXNEX = """model {
  centre ~ dnorm(0, 0.1)
  spread ~ dnorm(0, 1) T(0,)
  for (k in 1:5) {
    tied[k] ~ dbern(weight)
    z[k] ~ dnorm(0, 1)
    own[k] ~ dnorm(0, 0.1)
    logit(effect[k]) <- logit(0.2) + ifelse(tied[k], centre + spread * z[k], own[k])
    y[k] ~ dbin(effect[k], 24)
  }
}"""


def five_baskets(label: str, **changes: Any) -> trialsim.Design:
    design = {
        "arms": ["drug"],
        "subgroups": list("abcde"),
        "outcome": {"type": "binary", "reference": 0.2},
        "looks": [120],
        "rules": {"x_E": 0.2, "P_E": 0.95},
        "analysers": [label],
        "scenarios": [{"name": "two respond", "means": [0.2, 0.2, 0.2, 0.4, 0.4]}],
    }
    return trialsim.load_design(design | changes)


def baskets() -> Iterator[Row]:
    for label, (baseline, mark) in BASELINES.items():
        seconds = per_trial(five_baskets(label), 20_000)
        ratio = baseline * yardstick() / BASELINE_YARDSTICK / seconds
        result = f"{1000 * seconds:.3f} ms; {ratio:,.0f}× bhmbasket's speed"
        yield Row(f"Five baskets of 24, {label}", result, f"{mark:,}×", ratio >= mark)
    controlled = {
        "arms": ["control", "drug"],
        "control": "control",
        "outcome": {"type": "binary", "control_rate": 0.3},
        "looks": [400],
        "rules": {"x_E": 0.05, "P_E": 0.95},
        "scenarios": [{"name": "x", "means": {"control": 0.3, "drug": [0.3, 0.3, 0.3, 0.5, 0.5]}}],
    }
    for name, changes, count, mark in (
        ("Five baskets of 24, BHARP", {}, 20_000, 0.25),
        ("Five subgroups of 40 + 40, rate difference, BHARP", controlled, 2000, 1),
    ):
        cost = 1000 * per_trial(five_baskets("BHARP", **changes), count)
        yield Row(name, f"{cost:.3f} ms", f"{mark} ms", cost < mark)


def many_baskets() -> Iterator[Row]:
    for size, count in ((8, 2000), (10, 400), (12, 100), (14, 20), (16, 4)):
        means = [0.2 + 0.2 * (k % 2) for k in range(size)]
        sizes = {"subgroups": list(range(size)), "looks": [24 * size]}
        design = five_baskets("BHARP", **sizes, scenarios=[{"name": "half", "means": means}])
        yield Row(f"{size} baskets of 24, BHARP", f"{1000 * per_trial(design, count, 1, 2):.3g} ms")


def baskets_in_jags() -> Iterator[Row]:
    if not shutil.which("jags"):
        yield rivals.NO_JAGS
        return
    events = np.array([[[3, 5, 6, 9, 11]]])
    for label, weight in (("BHM", 1), ("EXNEX", 0.5)):
        design = five_baskets(label)
        judge, fitter = make_judge(design, label), builders(design)[label].build()
        query, many = trialsim.Query(judge.points), np.repeat(events, 1000, axis=0)
        data = judge.evidence(Counts(np.full(many.shape, 24), many))
        with shortcuts.off():  # or all but one of these would be remembered
            ours = best(lambda f=fitter, d=data, q=query: f.fit(d, q)) / len(many)
        seconds, draws = rivals.run_jags(
            _EXNEX, rivals.dump(y=events, weight=weight), "", 1000, 2500, 1
        )
        error = rivals.error_against(summarise(draws, query), fitter.fit(data, query))
        result = f"{1000 * seconds:.0f} ms, or {seconds / ours:,.0f}× our fit; {error}"
        yield Row(f"JAGS on five baskets, {label}, 10,000 draws", result)


def million_baskets() -> Iterator[Row]:
    yield a_million("A million binary trials, BHARP, with report", five_baskets("BHARP"))


def basket_calibration() -> Iterator[Row]:
    seconds, _ = on_design("calibrate", five_baskets("BHARP", **THREE_LOOKS))
    what = "Calibrate five binary baskets, three looks, BHARP, 10,000 replicates"
    yield Row(what, f"{seconds:.1f} s", "20 s", seconds < 20)
