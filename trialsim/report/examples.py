"""A few of a run's trials, replayed look by look."""

from typing import NamedTuple

import numpy as np

from trialsim.engine.builders import Builder
from trialsim.engine.decisions import DECISIONS
from trialsim.engine.plan import make_plan
from trialsim.engine.signals import estimates
from trialsim.engine.trial import fit, history, run_trials
from trialsim.keys.scenario import Scenario
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.runner.results import Results
from trialsim.spec.design import Design
from trialsim.support.arrays import Floats, Ints


class Example(NamedTuple):
    scenario: str
    replicate: int
    looks: list[int]  # from 1
    estimates: Floats  # (look, 7, treated arm, subgroup)
    decisions: Ints  # (look, treated arm, subgroup), after each


def contrasting(design: Design) -> list[Scenario]:
    """The scenarios with the least effect, the most varied effects and the most effect."""
    scale = scale_of(design)
    effects = [scale.standardise(model_of(design).truth(s)) for s in design.scenarios]
    means, spreads = ([statistic(x) for x in effects] for statistic in (np.mean, np.std))
    chosen = dict.fromkeys(map(int, (np.argmin(means), np.argmax(spreads), np.argmax(means))))
    return [design.scenarios[i] for i in chosen]


def _replay(results: Results, label: str, scenario: Scenario, replicate: int) -> Example | None:
    """None if this trialsim would not make the trial that was stored."""
    design = results.design
    plan = make_plan(design, scenario, label)
    model = Builder(design.analysers[label], None, design.subgroups).build()
    moments = history(plan, model, replicate)
    end = run_trials(plan, model, np.array([replicate]), False)
    stored = results.replicates(scenario.name, label, first=replicate)
    stored = stored[(stored.replicate == replicate) & stored.subgroup.notna()]
    same_patients = stored.analysed.tolist() == end.analysed.ravel().tolist()
    decisions_now = [DECISIONS[code] for code in end.decision.ravel()]
    same_decisions = stored.decision.dropna().tolist() in ([], decisions_now)
    if not (same_patients and same_decisions):
        return None
    fits = [fit(plan, model, x.trials, x.look.cells.points, True) for x in moments]
    # What one look decided is how the trial stands at the next.
    decisions = [moment.trials.standing.cells.decisions() for moment in moments[1:]]
    return Example(
        scenario=scenario.name,
        replicate=replicate,
        looks=[moment.look.index + 1 for moment in moments],
        estimates=np.concatenate([estimates(plan.judge.scale, posterior) for posterior in fits]),
        decisions=np.concatenate([*decisions, end.decision]).astype(int),
    )


def examples(results: Results) -> tuple[str, list[Example]]:
    """Under the first analyser that needs no plug-in: the first trials, not chosen ones."""
    design = results.design
    label = next((k for k, spec in design.analysers.items() if not Builder(spec).is_plugin), "")
    scenarios = contrasting(design) if label else []
    count = min(2 if len(scenarios) == 1 else 1, design.replicates)
    found = [
        _replay(results, label, s, replicate)
        for s in scenarios
        for replicate in range(1, count + 1)
    ]
    return label, list(filter(None, found))
