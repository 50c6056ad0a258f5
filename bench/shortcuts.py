"""Whether the shortcuts change any decision."""

import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

import trialsim
from bench.tools import ROOT, Row, partner_step
from trialsim.engine.builders import builders
from trialsim.engine.plan import Plan, make_plan
from trialsim.engine.signals import probabilities
from trialsim.engine.state import Replicates
from trialsim.engine.trial import fit, history, run_trials
from trialsim.support import shortcuts

ACCURACY = 5e-4
_BATCH = 1000
_MARK = f"each within {ACCURACY} of a threshold"


def _course(trials: Replicates) -> np.ndarray:
    """By trial: what was decided, when, and on how many patients."""
    parts = [trials.decision, trials.closed_at, trials.randomised]
    if claims := trials.populations:
        parts += [claims.decision, claims.closed_at]
    return np.hstack([part.reshape(len(part), -1) for part in parts])


def _nearest_threshold(plan: Plan, analyser: trialsim.Analyser, replicate: int) -> float:
    """Of any probability of a cell or a population, at any look of this trial."""
    gaps = [np.inf]
    for look, trials, _ in history(plan, analyser, replicate):
        fits = [(look.cells, fit(plan, analyser, trials, look.cells.points, False))]
        if plan.judge.pooling:
            members = plan.judge.policy.members_in(trials.standing)
            pooled = plan.judge.pool(trials.cells, members, look.populations.points, False)
            fits.append((look.populations, pooled))
        for rules, posterior in fits:
            pairs = zip(
                probabilities(rules, posterior), (rules.efficacy, rules.futility), strict=True
            )
            gaps += [np.nanmin(np.abs(p - cut), initial=np.inf) for p, cut in pairs]
    return float(min(gaps))


@dataclass
class _Tally:
    trials: int = 0
    gaps: list[float] = field(default_factory=list)  # of the trials that differ

    def add(self, design: trialsim.Design, count: int) -> None:
        ((label, builder),) = builders(design).items()
        plan, analyser = make_plan(design, design.scenarios[0], label), builder.build()
        batches = np.array_split(np.arange(1, count + 1), -(-count // _BATCH))

        def courses() -> np.ndarray:
            with ThreadPoolExecutor(2) as threads:
                ended = threads.map(lambda some: run_trials(plan, analyser, some, False), batches)
                return np.vstack([_course(trials) for trials in ended])

        quick = courses()
        with shortcuts.off():
            differ = np.flatnonzero((quick != courses()).any(axis=1)) + 1
            self.gaps += [_nearest_threshold(plan, analyser, number) for number in differ]
        self.trials += count

    def row(self, what: str) -> Row:
        result = f"{len(self.gaps)} of {self.trials:,} differ"
        if self.gaps:
            result += f", at most {max(self.gaps):.1g} from a threshold"
        return Row(
            f"Shortcuts on and off: {what}", result, _MARK, max(self.gaps, default=0) < ACCURACY
        )


def same_million() -> Iterator[Row]:
    tally = _Tally()
    tally.add(partner_step(), 1_000_000)
    yield tally.row("Partner Step trials")


def same_designs() -> Iterator[Row]:
    sys.path.insert(0, str(ROOT / "tests"))
    from cases.random_designs import KINDS, ORDINAL, for_shortcuts

    seeds = {kind: range(first, 180, len(KINDS)) for first, kind in enumerate(KINDS)}
    for kind, own in (seeds | {"ordinal": range(ORDINAL, ORDINAL + 60)}).items():
        tally = _Tally()
        with warnings.catch_warnings(action="ignore"):
            for seed in own:
                tally.add(trialsim.load_design(for_shortcuts(seed)), 500)
        yield tally.row(f"trials of {len(own)} random {kind} designs")
