"""Validate a design and say it back."""

from collections.abc import Sequence
from pathlib import Path

from trialsim.errors import warn
from trialsim.keys.options import MODELS
from trialsim.keys.words import per_cell
from trialsim.spec.concerns import concerns
from trialsim.spec.describe import describe, scenario_settings
from trialsim.spec.design import Design
from trialsim.spec.load import DesignLike, load_design


def _scenarios(design: Design) -> list[str]:
    lines = []
    for scenario in design.scenarios:
        effects = zip(design.treated, design.outcome.truth(design, scenario).tolist(), strict=True)
        rounded = {arm: [round(x, 9) + 0.0 for x in row] for arm, row in effects}
        said = per_cell(rounded, design.treated, design.subgroups)
        settings = scenario_settings(design, scenario)
        lines.append(
            f"{scenario.name}: true effects {said}." + f" With {settings}." * bool(settings)
        )
    if not lines:
        return ["None, so this design can analyse data but not be run."]
    return [*lines, f"{design.replicates:,} replicates of each, from the seed {design.seed}."]


def check(design: DesignLike, *, plugins: Sequence[str | Path] = ()) -> str:
    """The design in words. Raises InputError if it is not valid, and warns if it looks unwise."""
    design = load_design(design)
    if plugins or any(spec.model not in MODELS for spec in design.analysers.values()):
        from trialsim.recipes import recipes  # slow to import, and only needed here

        recipes(design, plugins)
    for concern in concerns(design):
        warn(concern)
    topics = describe(design) | {"Scenarios": _scenarios(design)}
    blocks = ["\n  ".join([topic, *lines]) for topic, lines in topics.items()]
    return "\n\n".join([design.name, *blocks])
