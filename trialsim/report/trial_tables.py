"""One trial, real or simulated, as tables of text for the terminal and for Word alike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from trialsim.keys.formatting import fixed
from trialsim.outcomes.kinds import wording_of
from trialsim.report.tables import probability
from trialsim.spec.design import Design
from trialsim.spec.informative import effect_mixture
from trialsim.spec.looks.kinds import looks_of

TIPPING_NOTE = "That is the least weight on the first component at which P(efficacy) is over P_E."
_PROBABILITIES = {
    "p_efficacy": "P(efficacy)",
    "p_futility": "P(futility)",
    "pp_as_randomised": "PP\n(as randomised)",
    "pp_at_end": "PP\n(at the end)",
}


class Shown(NamedTuple):
    """The first `labels` columns, and the last `prose`, are words."""

    frame: pd.DataFrame
    labels: int
    prose: int = 0
    title: str = ""


def under(label: str, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.analyser == label]


def reading(account: dict[str, Any]) -> list[str]:
    """What was read. The lines after the first are indented."""
    columns = "; ".join(f"{role}: {', '.join(t)}" for role, t in account["columns"].items())
    rows = "patients" if account["layout"] == "patients" else "cell summaries"
    lines = [" ".join([f"Read {account['source']} ({account['format']}).", *account["notes"]])]
    lines.append(f"  Columns used. {columns}.")
    if account["where"]:
        lines.append(f"  Rows where {' and '.join(account['where'])}.")
    if account["missing"]:
        lines.append(f"  Codes for missing: {', '.join(account['missing'])}.")
    lines.append(
        f"  {account['rows']:,} rows, of which {account['used']:,} were analysed as {rows}."
    )
    return lines + [f"    {n:,} left out: {why}" for why, n in account["left_out"].items()]


def _estimates(design: Design, rows: pd.DataFrame, suffix: str = "") -> dict[str, Any]:
    digits = wording_of(design).digits()
    ends = zip(rows[f"lower{suffix}"], rows[f"upper{suffix}"], strict=True)
    return {
        "posterior\nmedian": [fixed(value, digits) for value in rows[f"median{suffix}"]],
        "95% interval": [
            f"{fixed(low, digits)} to {fixed(high, digits)}" if pd.notna(low) else ""
            for low, high in ends
        ],
    }


def cells(design: Design, rows: pd.DataFrame) -> Shown:
    shown = {key: rows[key] for key in ("arm", "subgroup")}
    if "randomised" in rows:
        shown["randomised\nto this arm" if design.control else "randomised"] = rows.randomised
    shown |= wording_of(design).observed_text(rows) | _estimates(design, rows)
    if "p_exchangeable" in rows and rows.p_exchangeable.notna().all():
        shown["P(exchangeable)"] = [probability(value) for value in rows.p_exchangeable]
    return Shown(pd.DataFrame(shown), 2)


def populations(design: Design, rows: pd.DataFrame) -> Shown:
    shown = {key: rows[key] for key in ("arm", "population", "subgroups")}
    shown["n treated" if design.control else "n"] = rows.n
    if design.control:
        shown["n control"] = rows.n_control
    return Shown(pd.DataFrame(shown | _estimates(design, rows)), 3)


def _decision(row: dict[Any, Any]) -> str:
    text = row["decision"]
    if row.get("closed_earlier"):
        text += " (earlier)"
    if row.get("recruiting") is True and row["decision"] == "efficacy":
        text += ", recruiting"
    if row.get("empty"):
        text += " (no data)"
    return text


def decisions(rows: pd.DataFrame, kind: str) -> Shown:
    """`kind` is "subgroup" or "population"."""
    shown = {key: rows[key] for key in ("arm", kind)}
    for key, title in _PROBABILITIES.items():
        if key in rows and rows[key].notna().any():
            shown[title] = ["" if pd.isna(value) else probability(value) for value in rows[key]]
    shown["decision"] = list(map(_decision, rows.to_dict("records")))
    return Shown(pd.DataFrame(shown | {"reason": rows.reason}), 2, 2)


def closed_test(rows: pd.DataFrame) -> Shown:
    shown = {key: rows[key] for key in ("look", "arm", "population")}
    shown["stage p"] = ["" if pd.isna(p) else f"{p:.4g}" for p in rows.stage_p]
    titles = {
        "z": "combined z",
        "least_z": "least z of its intersections",
        "critical": "critical z",
    }
    for key, title in titles.items():
        shown[title] = [fixed(z, 3).replace("inf", "none") for z in rows[key]]
    return Shown(pd.DataFrame(shown | {"result": rows.result}), 3, 1, "The test")


def steps(rows: pd.DataFrame) -> Shown:
    shown = {key: rows[key] for key in ("look", "arm", "step")}
    if rows.it.any():
        shown["it"] = rows.it
    shown["read"] = [read.replace("; ", "\n") for read in rows.read]
    shown["holds"] = rows.holds.map({True: "yes", False: "no"})
    shown["action"] = rows.action
    return Shown(pd.DataFrame(shown), 3, len(shown) - 3, "The steps")


def arms(rows: pd.DataFrame) -> Shown | None:
    chosen = rows.chosen_q.map("{:.0f}".format, na_action="ignore")
    shown = pd.DataFrame({"arm": rows.arm, "decision": rows.decision, "q chosen": chosen})
    shown = shown.dropna(axis=1)
    return Shown(shown, 2) if shown.shape[1] > 1 else None


def new_size(design: Design, arm_rows: pd.DataFrame) -> str:
    """Empty unless steps can change it, and the trial goes on."""
    if not ("final_look" in arm_rows and arm_rows.decision.isin(["continue", "follow-up"]).any()):
        return ""
    cap = arm_rows.max_total.iloc[0]
    capped = f", with at most {cap:,.0f} patients" if math.isfinite(cap) else ""
    final = f"{arm_rows.final_look.iloc[0]:,g} {looks_of(design).unit}"
    return f"The final look is now at {final}{capped}."


def earlier(rows: pd.DataFrame, label: str) -> Shown | str:
    if rows.empty:
        return f"Under {label}, the earlier looks decided nothing."
    shown = rows.drop(columns="analyser")
    return Shown(shown, shown.shape[1] - 1, 1, f"{label}: the earlier looks, replayed")


def braces(partition: Sequence[Sequence[str]]) -> str:
    return " ".join("{" + ", ".join(cluster) + "}" for cluster in partition)


def partitions(ranked: pd.DataFrame) -> Shown:
    shown = {
        "arm": ranked.arm,
        "most probable partitions": ranked.partition.map(braces),
        "probability": ranked.probability.map("{:.3f}".format),
    }
    return Shown(pd.DataFrame(shown), 2)


def diagnostics(rows: pd.DataFrame) -> list[str]:
    said = []
    for row in rows.itertuples():
        text = f"Largest R-hat {row.rhat:.3f}; smallest ESS {row.ess:.0f}"
        if pd.notna(row.accept_up):
            text += f"; moves accepted: {row.accept_up:.1%} up, {row.accept_down:.1%} down"
        said.append(f"{text}.")
    return said


def _weights(rows: pd.DataFrame) -> Shown:
    is_first = rows.component == 1
    shown = {key: rows[key].where(is_first, "") for key in ("on", "arm", "subgroup")}
    shown["component"] = rows.distribution
    shown |= {f"weight {key}": rows[key].map(probability) for key in ("before", "after")}
    shown["conflict p"] = rows.p_conflict.map("{:.2g}".format).where(is_first, "")
    title = "Priors from earlier trials, before and after the data"
    return Shown(pd.DataFrame(shown), 4, title=title)


def _without(design: Design, rows: pd.DataFrame) -> Shown:
    shown = {key: rows[key] for key in ("arm", "subgroup")} | _estimates(design, rows, "_no_prior")
    if rows.p_efficacy_no_prior.notna().all():
        shown["P(efficacy)"] = rows.p_efficacy_no_prior.map(probability)
    if rows.P_E.notna().all():
        shown["over P_E"] = ["yes" if x else "no" for x in rows.p_efficacy_no_prior > rows.P_E]
    return Shown(pd.DataFrame(shown), 2, title="Without those priors")


def priors(
    design: Design, label: str, mixtures: pd.DataFrame, rows: pd.DataFrame
) -> list[Shown | str]:
    """What became of any priors from earlier trials. `rows` are the cells'."""
    found: list[Shown | str] = [_weights(mixtures), _without(design, rows)] if len(mixtures) else []
    if len(effect_mixture(design, label) or ()) > 1 and rows.P_E.notna().all():
        least = ["none" if math.isnan(x) else f"{x:.3g}" for x in rows.tipping_weight]
        shown = rows[["arm", "subgroup"]].assign(**{"least weight": least})
        found += [Shown(shown, 2, title="Tipping point"), TIPPING_NOTE]
    return found
