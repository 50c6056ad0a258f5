"""One look at one trial, as a table of cells."""

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import Posterior
from trialsim.data.effects import Cells
from trialsim.engine.plan import ESTIMATES, Judge
from trialsim.engine.rules import DECISIONS, Decisions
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
    return pd.DataFrame(columns).assign(decision=words, empty=scale.effects(cells).n.ravel() == 0)
