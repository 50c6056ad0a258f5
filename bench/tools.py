"""Clocks, memory gauges and the inputs that several benchmarks share."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import trialsim
from trialsim.analysers.data import Effects
from trialsim.engine.builders import builders
from trialsim.outcomes.means import cells as continuous
from trialsim.outcomes.means.cells import Cells
from trialsim.outcomes.scale import Scale

ROOT = Path(__file__).parents[1]
PARTNER_STEP = ROOT / "configs" / "partner_step_t2d.yaml"
# The authors' C++ program, on one core of a machine where the yardstick took this long.
BASELINE_YARDSTICK, BASELINE_TRIAL, BASELINE_FIT = 0.24, 21.0, 1.35
THREE_CLUSTERS = [0.0] * 4 + [0.65] * 3 + [1.3] * 3


@dataclass(frozen=True)
class Row:
    what: str
    result: str
    mark: str = ""
    met: bool | None = None


def best(work: Callable[[], Any], repeats: int = 3) -> float:
    """Seconds, at best: a slower repeat measures compilation or the machine's other work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def yardstick() -> float:
    rng = np.random.default_rng(0)
    return best(lambda: rng.standard_normal(20_000_000), 7)


def against_authors(what: str, seconds: float, baseline: float, mark: int) -> Row:
    ratio = baseline * yardstick() / BASELINE_YARDSTICK / seconds
    return Row(
        what,
        f"{1000 * seconds:.3g} ms; {ratio:,.0f}× the authors' speed",
        f"{mark:,}×",
        ratio >= mark,
    )


# A child's peak memory starts at its parent's, so a small go-between does the measuring.
_GAUGE = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def command(*arguments: Any, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one trialsim command."""
    line = [sys.executable, "-c", _GAUGE, sys.executable, "-m", "trialsim", *map(str, arguments)]
    done = subprocess.run(line, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_r(script: str) -> list[float] | None:
    """The numbers that it prints. None if R, or a package that it needs, is not installed."""
    if not shutil.which("Rscript"):
        return None
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    if "there is no package called" in done.stderr:
        return None
    if done.returncode:
        raise RuntimeError(done.stderr)
    return [float(word) for word in done.stdout.split()]


def per_trial(design: trialsim.Design, replicates: int, jobs: int = 1, repeats: int = 3) -> float:
    """Seconds from recruitment to the stored summary."""
    run = partial(trialsim.simulate, design, replicates=replicates, jobs=jobs)
    return best(run, repeats) / replicates


def cost_ratio(design: trialsim.Design, other: trialsim.Design, replicates: int) -> float:
    """The two take turns, so that a drift in the machine's speed hits both."""
    rounds = [[per_trial(x, replicates, repeats=1) for x in (design, other)] for _ in range(5)]
    ours, theirs = map(min, zip(*rounds, strict=True))
    return ours / theirs


def partner_step(label: str = "BHARP") -> trialsim.Design:
    design = trialsim.load_design(PARTNER_STEP)
    return design.replace({"analysers": {label: design.to_dict()["analysers"][label]}})


def data_set(means: list[float], seed: int = 0) -> tuple[np.ndarray, Effects, trialsim.Query]:
    """One arm with 70 patients a subgroup: the outcomes, their statistics, and a full query."""
    y = np.random.default_rng(seed).normal(means, 1, (1, 1, 70, len(means)))
    cells = Cells(np.full((1, 1, len(means)), 70), y.mean(2), 70 * y.var(2), y.min(2), y.max(2))
    query = trialsim.Query(np.zeros((2, 1, len(means))) + np.array([0.5, 0.15])[:, None, None])
    return y[0, 0], continuous.effects(Scale(1.0, 0.0, 1.0, None), cells), query


def analyser(model: str, **options: Any) -> trialsim.Analyser:
    design = {
        "arms": ["a"],
        "subgroups": ["s"],
        "outcome": {"sd": 1},
        "analysers": {model: options},
    }
    return builders(trialsim.load_design(design))[model].build()
