"""One look at one trial, as a table of cells."""

from typing import Any

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import Posterior
from trialsim.engine.plan import ESTIMATES, Judge
from trialsim.engine.rules import DECISIONS, Decisions, Look
from trialsim.keys.values import by_cell
from trialsim.live.reasons import reasons
from trialsim.outcomes.base import Cells
from trialsim.spec.design import Design


def cell_table(
    design: Design, judge: Judge, cells: Cells, posterior: Posterior, decisions: Decisions
) -> pd.DataFrame:
    """A row for each treated cell. The arrays hold a batch of one."""
    scale, size = judge.scale, len(design.subgroups)
    columns = {
        "arm": np.repeat(design.treated, size),
        "subgroup": np.tile(design.subgroups, len(design.treated)),
        "n": scale.treated(cells.n).ravel(),
    }
    if scale.control is not None:
        columns["n_control"] = np.tile(cells.n[0, scale.control], len(design.treated))
    estimates = dict(zip(ESTIMATES, judge.estimates(posterior)[0], strict=True))
    for name in ("mean", "sd", "median", "q25", "q75", "lower", "upper"):
        columns[name] = estimates[name].ravel()
    columns["p_efficacy"], columns["p_futility"] = (
        p.ravel() for p in judge.probabilities(posterior)
    )
    words = [DECISIONS[code] if judge.has_rules else None for code in decisions.ravel()]
    return pd.DataFrame(columns).assign(decision=words, empty=judge.evidence(cells).n.ravel() == 0)


def working(
    design: Design,
    label: str,
    judge: Judge,
    look: Look,
    cells: Cells,
    posterior: Posterior,
    change: tuple[Decisions, Decisions],
) -> dict[str, Any]:
    """The data, the rules in force and the reason for each decision, as further columns."""
    rules = design.rules_for(label)
    columns: dict[str, Any] = {
        k: x.ravel() for k, x in design.outcome.observed(design, cells).items()
    }
    for boundary, name, threshold in (("x_E", "P_E", look.efficacy), ("x_F", "P_F", look.futility)):
        value = getattr(rules, boundary, None)
        by_arm = by_cell(np.nan if value is None else value, design.treated, design.subgroups)
        columns |= {boundary: np.ravel(by_arm), name: np.nan if value is None else threshold}
    efficacy, futility = (p[0] for p in judge.probabilities(posterior))
    n = judge.scale.treated(cells.n)[0]
    words = reasons(change[0][0], change[1][0], (efficacy, futility), n, look)
    if posterior.exchangeable is not None:
        columns["p_exchangeable"] = posterior.exchangeable.ravel()
    return columns | {"reason": words if rules else None}
