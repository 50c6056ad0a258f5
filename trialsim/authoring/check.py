"""Validate a design and say it back."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from trialsim.errors import warn
from trialsim.keys.formatting import per_cell, shares
from trialsim.keys.options import MODELS
from trialsim.keys.scenario import Scenario
from trialsim.keys.tabulated import aligned, tabulating
from trialsim.outcomes.kinds import model_of, scale_of
from trialsim.report import priors
from trialsim.spec.averages import averages
from trialsim.spec.closed_test.words import critical_table
from trialsim.spec.concerns import concerns
from trialsim.spec.describe import describe, scenario_settings, scenario_variation
from trialsim.spec.design import Design
from trialsim.spec.load import DesignLike, load_design
from trialsim.spec.recruitment import adapts


def _populations(design: Design, scenario: Scenario) -> list[str]:
    """Their true effects while no subgroup has closed, and the weights behind each."""
    if not (design.populations and len(design.subgroups) > 1):
        return []
    found = averages(design, scenario, design.populations)
    scale = scale_of(design)
    members = np.array([x.members(design.subgroups) for x in design.populations.values()])
    weights = found.weights(members)
    lines = []
    for (a, arm), (i, title) in product(enumerate(design.treated), enumerate(design.populations)):
        effects = found.effects[a, members[i]]
        if np.ptp(effects) < 1e-12:
            continue  # any weights give the subgroups' own effect
        mean = weights[a, i] @ found.effects[a]
        where = f" under '{arm}'" if len(design.treated) > 1 else ""
        names = np.array(design.subgroups)[members[i]].tolist()
        heading = f"{scenario.name}: weight in {title}{where}"
        said = shares(weights[a, i, members[i]].tolist(), names, "subgroup", heading)
        effect = round(np.exp(mean) if scale.ratio else mean, 9)
        lines.append(f"  In '{title}'{where} it is {effect:z.4g} (weights: {said}).")
    return lines


def _scenarios(design: Design) -> list[str]:
    lines = []
    for scenario in design.scenarios:
        effects = zip(design.treated, model_of(design).truth(scenario).tolist(), strict=True)
        rounded = {arm: [float(f"{round(x, 9):z.6g}") for x in row] for arm, row in effects}
        said = per_cell(rounded, design.treated, design.subgroups, scenario.name)
        settings = ". With ".join(scenario_settings(design, scenario))
        line = f"{scenario.name}: true effects {said}."
        lines.append(f"{line} With {settings}." if settings else line)
        lines += [f"  {sentence}" for sentence in scenario_variation(design, scenario)]
        lines += _populations(design, scenario)
    if not lines:
        return ["None, so this design can analyse data but not be run."]
    if adapts(design) and not any(scenario.drift for scenario in design.scenarios):
        lines.append(
            "Adaptive allocation can mistake a trend over time for an effect, and no scenario has "
            "one. Add a null scenario with, say, 'drift: 0.5'."
        )
    return [*lines, f"{design.replicates:,} replicates of each, from the seed {design.seed}."]


def check(design: DesignLike, *, plugins: Sequence[str | Path] = ()) -> str:
    """The design in words. Raises InputError if it is not valid, and warns if it looks unwise."""
    design = load_design(design)
    if plugins or any(spec.model not in MODELS for spec in design.analysers.values()):
        from trialsim.engine.builders import builders  # slow to import, and only needed here

        builders(design, plugins)
    for concern in concerns(design):
        warn(concern)
    with tabulating() as tabulated:
        topics = describe(design) | priors.topic(design) | {"Scenarios": _scenarios(design)}
    if design.test:
        topics["Test"] += ["", *aligned(critical_table(design))]
    if tabulated.columns:
        topics["Tabulated values"] = tabulated.lines()[1:]
    blocks = ["\n  ".join([topic, *lines]) for topic, lines in topics.items()]
    return "\n\n".join([design.name, *blocks]).replace("\n  \n", "\n\n")
