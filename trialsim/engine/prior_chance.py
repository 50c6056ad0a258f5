"""What a design's informative priors say before there are any data."""

from trialsim.analysers.protocol import Query
from trialsim.engine.builders import Builder
from trialsim.engine.judge import make_judge
from trialsim.engine.signals import probabilities
from trialsim.errors import AnalysisError
from trialsim.keys.formatting import per_cell
from trialsim.outcomes.kinds import model_of
from trialsim.spec.design import Design
from trialsim.support.arrays import Bools, Floats


def chance(design: Design, label: str) -> tuple[Floats, Bools]:
    """By (treated arm, subgroup): P(effect > the final x_E), and whether that passes its P_E."""
    judge = make_judge(design, label)
    thresholds = judge.looks[-1].cells
    analyser = Builder(design.analysers[label], None, design.subgroups).build()
    evidence = judge.evidence(model_of(design).empty((1, len(design.arms), len(design.subgroups))))
    found = probabilities(thresholds, analyser.fit(evidence, Query(thresholds.points, False)))[0][0]
    return found, found > thresholds.efficacy


def in_words(design: Design, label: str) -> list[str]:
    if Builder(design.analysers[label]).is_plugin or "" not in design.claims(label):
        return []
    try:
        found, passes = chance(design, label)
    except AnalysisError:
        return [f"With no data, {label}'s priors are too vague to give a chance of success."]
    by_arm = dict(zip(design.treated, found.round(3).tolist(), strict=True))
    said = per_cell(by_arm, design.treated, design.subgroups, f"{label}: no data")
    lines = [f"With no data, {label}'s chance that an effect beats the final x_E is {said}."]
    return [*lines, f"So {label} can claim success with no data at all."] if passes.any() else lines
