"""How a search ends: with a design that met its target, or with the nearest and why it did not."""

from pathlib import Path

import pandas as pd

from trialsim.errors import warn
from trialsim.runner.pool import Pool
from trialsim.search.thresholds import LEAST_EVENTS, Goal
from trialsim.spec.design import Design
from trialsim.spec.load import to_yaml
from trialsim.spec.provenance import MISS, fingerprint
from trialsim.support import files

NEAREST = "nearest.yaml"
_MISSED = "THIS DESIGN DOES NOT MEET ITS TARGET. It is the nearest found."


def too_few(replicates: int, what: str, share: float) -> list[str]:
    needed = int(LEAST_EVENTS / min(share, 1 - share) + 0.5)
    if replicates >= needed:
        return []
    return [
        f"{replicates:,} replicates are too few to judge a {what} of {share:g}. Use at "
        f"least {needed:,}."
    ]


def judge_confirmation(subject: str, row: dict[str, float], target: float, sign: int) -> list[str]:
    """Compare a fresh estimate with the target. `sign` is 1 if the target is a ceiling, else -1.

    The search and the confirmation each carry Monte Carlo error, so a small miss is expected now
    and then. That is a warning; a miss of three standard errors of the difference is a failure.
    """
    if sign * (row["lower" if sign > 0 else "upper"] - target) <= 0:
        return []
    message = (
        f"{subject} was {row['value']:.4f} ({row['lower']:.4f} to {row['upper']:.4f}) on fresh "
        f"replicates, which misses the target of {target:g}. More replicates will "
        "narrow the search."
    )
    if sign * (row["value"] - target) > MISS * row["mc_se"]:
        return [message]
    warn(message)
    return []


def finish(
    folder: Path | None,
    name: str,
    design: Design,
    heading: str,
    problems: list[str],
    changes: list[str],
) -> None:
    """A design that missed its target never takes the name of one that met it.

    `changes` are what the search did to the design that its author might not expect.
    """
    for message in (*changes, *problems):
        warn(message)
    if folder:
        kept, stale = (NEAREST, name) if problems else (name, NEAREST)
        notice = [_MISSED, *problems] if problems else []
        files.write(folder / kept, to_yaml(design, "\n".join([*notice, heading, *changes])))
        (folder / stale).unlink(missing_ok=True)


def recorded(
    design: Design,
    goal: Goal,
    hold_worst: bool,
    table: pd.DataFrame,
    pool: Pool,
    met: dict[str, bool],
) -> Design:
    """The design with what was confirmed of it, for its reports. `met` is by analyser."""
    analysers = {}
    for label in design.analysers:
        rows = table[(table.metric == "false_positive_rate") & (table.analyser == label)]
        rows = rows[rows.calibrated_on == rows.calibrated_on.iloc[-1]]
        analysers[label] = {
            "fingerprint": fingerprint(design, label, pool.builders[label].method(design)),
            "held": round(float(rows.value[rows.held].max()), 6),
            "worst": round(float(rows.value[rows.held | rows.worst].max()), 6),
            "met": met[label],
        }
    record = vars(goal) | {"hold_worst": hold_worst, "analysers": analysers}
    return design.replace({"calibration": record})
