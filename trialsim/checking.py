"""Validate a design and say it back."""

from collections.abc import Sequence
from pathlib import Path

from trialsim.errors import warn
from trialsim.spec.describe import concerns, describe, scenario_settings, true_effects
from trialsim.spec.design import Design
from trialsim.spec.load import DesignLike, load_design
from trialsim.spec.options import MODELS


def _scenarios(design: Design) -> list[str]:
    lines = []
    for scenario in design.scenarios:
        effects = [effect for row in true_effects(design, scenario) for effect in row]
        span = " to ".join(
            dict.fromkeys(f"{round(x, 9):.6g}" for x in (min(effects), max(effects)))
        )
        lines.append(
            "; ".join(
                filter(
                    None, [f"{scenario.name}: true effects of {span}", scenario_settings(scenario)]
                )
            )
            + "."
        )
    if not lines:
        return ["None, so this design can analyse data but not be run."]
    return [*lines, f"{design.replicates:,} replicates of each, from the seed {design.seed}."]


def check(design: DesignLike, *, plugins: Sequence[str | Path] = ()) -> str:
    """The design in words. Raises InputError if it is not valid, and warns if it looks unwise."""
    design = load_design(design)
    if plugins or any(spec.model not in MODELS for spec in design.analysers.values()):
        from trialsim.analysers.registry import recipes  # slow to import, and only needed here

        recipes(design, plugins)
    for concern in concerns(design):
        warn(concern)
    topics = describe(design) | {"Scenarios": _scenarios(design)}
    blocks = ["\n  ".join([topic, *lines]) for topic, lines in topics.items()]
    return "\n\n".join([design.name, *blocks])
