"""A report's findings about design priors, and about a control prior's conflict."""

import pandas as pd

from trialsim.keys.scenario import WEIGHTED
from trialsim.outcomes.kinds import model_of
from trialsim.report.conflict import WITH, Conflict
from trialsim.report.sentences import MOST_NAMED, lead, with_interval
from trialsim.spec.design import Design
from trialsim.spec.uncertainty import weights


def assurance(design: Design, overall: pd.DataFrame) -> list[str]:
    """The lead analyser's, under the first design priors and under any weighted average."""
    names = [scenario.name for scenario in design.scenarios if scenario.is_uncertain][:MOST_NAMED]
    label = lead(design)
    values = overall[overall.analyser == label].set_index(["scenario", "metric"]).value
    if not design.claims(label):
        return []
    said = []
    for name in [*names, WEIGHTED] if weights(design) else names:
        where = (
            "Over the weighted scenarios"
            if name not in names
            else f"Given the design prior ‘{name}’"
        )
        text = f"{where}, the chance of success under {label} is {values[name, 'p_success']:.0%}."
        if not pd.isna(correct := values[name, "p_correct"]):
            text += f" In {correct:.1%} of those successes, every claim is true."
        said.append(text)
    return said


def of_conflict(design: Design, found: Conflict | None) -> list[str]:
    if not model_of(design).history():
        return []
    if found is None:
        return ["The control prior's conflict curve needs a built-in analyser that claims cells."]
    rows = found.table[found.table.version == WITH]
    return [
        f"If the control contradicts its prior, the false-positive rate under {found.label} "
        f"reaches {with_interval(x.value, x.lower, x.upper)}, at a true control "
        f"{found.quantity} of {x.control:z.4g}."
        for x in rows[rows.metric == "false_positive_rate"].nlargest(1, "value").itertuples()
    ]
