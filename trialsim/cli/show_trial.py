"""One trial, real or simulated, as tables for the terminal."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

import trialsim
from trialsim.cli import show_priors
from trialsim.cli.console import say, table
from trialsim.keys.formatting import fixed, plural
from trialsim.keys.tabulated import tabulating
from trialsim.outcomes.kinds import wording_of
from trialsim.report.tables import probability
from trialsim.spec.describe_rules import rules_in_words
from trialsim.spec.informative import effect_mixture
from trialsim.spec.looks.kinds import looks_of

_TABLES = ("cells", "populations", "steps", "test")
_PROBABILITIES = {
    "p_efficacy": "P(efficacy)",
    "p_futility": "P(futility)",
    "pp_as_randomised": "PP\n(as randomised)",
    "pp_at_end": "PP\n(at the end)",
}


def _reading(account: dict[str, Any]) -> None:
    columns = "; ".join(f"{role}: {', '.join(t)}" for role, t in account["columns"].items())
    rows = "patients" if account["layout"] == "patients" else "cell summaries"
    say(f"Read {account['source']} ({account['format']}).", *account["notes"])
    say(f"  Columns used. {columns}.")
    if account["where"]:
        say(f"  Rows where {' and '.join(account['where'])}.")
    if account["missing"]:
        say(f"  Codes for missing: {', '.join(account['missing'])}.")
    left = "".join(f"\n    {n:,} left out: {why}" for why, n in account["left_out"].items())
    say(
        f"  {account['rows']:,} rows, of which {account['used']:,} were analysed as {rows}.{left}\n"
    )


def _estimates(design: "trialsim.Design", rows: pd.DataFrame) -> dict[str, Any]:
    digits = wording_of(design).digits()
    ends = zip(rows.lower, rows.upper, strict=True)
    return {
        "posterior\nmedian": [fixed(value, digits) for value in rows["median"]],
        "95% interval": [
            f"{fixed(low, digits)} to {fixed(high, digits)}" if pd.notna(low) else ""
            for low, high in ends
        ],
    }


def _decision(row: dict[Any, Any]) -> str:
    text = row["decision"]
    if row.get("closed_earlier"):
        text += " (earlier)"
    if row.get("recruiting") is True and row["decision"] == "efficacy":
        text += ", recruiting"
    if row.get("empty"):
        text += " (no data)"
    return text


def _decisions(rows: pd.DataFrame, kind: str) -> None:
    shown = {key: rows[key] for key in ("arm", kind)}
    for key, title in _PROBABILITIES.items():
        if key in rows and rows[key].notna().any():
            shown[title] = ["" if pd.isna(value) else probability(value) for value in rows[key]]
    shown["decision"] = list(map(_decision, rows.to_dict("records")))
    reasons = [textwrap.fill(reason, 56) for reason in rows.reason]
    table(pd.DataFrame(shown | {"reason": reasons}), labels=2, prose=2)


def _wrapped(texts: Any, width: int) -> list[str]:
    return [textwrap.fill(text, width, break_on_hyphens=False) for text in texts]


def _test(rows: pd.DataFrame) -> None:
    shown = {key: rows[key] for key in ("look", "arm", "population")}
    shown["stage p"] = ["" if pd.isna(p) else f"{p:.4g}" for p in rows.stage_p]
    titles = {
        "z": "combined z",
        "least_z": "least z of its intersections",
        "critical": "critical z",
    }
    for key, title in titles.items():
        shown[title] = [fixed(z, 3).replace("inf", "none") for z in rows[key]]
    table(pd.DataFrame(shown | {"result": _wrapped(rows.result, 32)}), "The test", 3, prose=1)


def _steps(rows: pd.DataFrame) -> None:
    shown = {key: rows[key] for key in ("look", "arm", "step")}
    if rows.it.any():
        shown["it"] = rows.it
    shown["read"] = ["\n".join(_wrapped(read.split("; "), 60)) for read in rows.read]
    shown["holds"] = rows.holds.map({True: "yes", False: "no"})
    table(pd.DataFrame(shown | {"action": _wrapped(rows.action, 32)}), "The steps", len(shown) + 1)


def _look(
    design: "trialsim.Design",
    label: str,
    look: int,
    tables: dict[str, pd.DataFrame],
    title: str,
) -> None:
    """`tables` are the `_TABLES`, with just the rows to show."""
    cells = tables["cells"]
    populations = tables["populations"]
    shown = {key: cells[key] for key in ("arm", "subgroup")}
    if "randomised" in cells:
        shown["randomised\nto this arm" if design.control else "randomised"] = cells.randomised
    shown |= wording_of(design).observed_text(cells) | _estimates(design, cells)
    if "p_exchangeable" in cells and cells.p_exchangeable.notna().all():
        shown["P(exchangeable)"] = [probability(value) for value in cells.p_exchangeable]
    table(pd.DataFrame(shown), title, labels=2)
    if len(populations):
        shown = {key: populations[key] for key in ("arm", "population", "subgroups")}
        shown["n treated" if design.control else "n"] = populations.n
        if design.control:
            shown["n control"] = populations.n_control
        table(pd.DataFrame(shown | _estimates(design, populations)), labels=3)
    if cells.decision.notna().any():
        with tabulating() as tabulated:
            sentences = rules_in_words(design, label, look)
        say(*sentences, *tabulated.lines(), "", separator="\n")
        if len(tables["test"]):
            _test(tables["test"])
        if len(tables["steps"]):
            _steps(tables["steps"])
        _decisions(cells, "subgroup")
        if len(populations):
            _decisions(populations, "population")


def _braces(partition: Sequence[Sequence[str]]) -> str:
    text = " ".join("{" + ", ".join(cluster) + "}" for cluster in partition)
    return textwrap.fill(text, 80, break_long_words=False, break_on_hyphens=False)


def _arms(arms: pd.DataFrame, unit: str) -> None:
    chosen = arms.chosen_q.map("{:.0f}".format, na_action="ignore")
    shown = pd.DataFrame({"arm": arms.arm, "decision": arms.decision, "q chosen": chosen})
    shown = shown.dropna(axis=1)
    if shown.shape[1] > 1:
        table(shown, labels=2)
    if "final_look" in arms and arms.decision.isin(["continue", "follow-up"]).any():
        cap = arms.max_total.iloc[0]
        capped = f", with at most {cap:,.0f} patients" if math.isfinite(cap) else ""
        print(f"The final look is now at {arms.final_look.iloc[0]:,g} {unit}{capped}.\n")


def _earlier(rows: pd.DataFrame, label: str) -> None:
    if rows.empty:
        say(f"Under {label}, the earlier looks decided nothing.\n")
        return
    shown = rows.drop(columns="analyser").assign(reason=_wrapped(rows.reason, 56))
    table(shown, f"{label}: the earlier looks, replayed", labels=shown.shape[1])


def _partitions(ranked: pd.DataFrame) -> None:
    shown = {
        "arm": ranked.arm,
        "most probable partitions": ranked.partition.map(_braces),
        "probability": ranked.probability.map("{:.3f}".format),
    }
    table(pd.DataFrame(shown), labels=2)


def _clusters(answers: pd.DataFrame) -> None:
    for row in answers.itertuples():
        print(
            f"{row.arm}: {_braces([row.subgroups])} is a cluster with probability "
            f"{row.exactly:.3f}, and lies within one with probability {row.together:.3f}.\n"
        )


def _diagnostics(diagnostics: pd.DataFrame) -> None:
    for row in diagnostics.itertuples():
        text = f"Largest R-hat {row.rhat:.3f}; smallest ESS {row.ess:.0f}"
        if pd.notna(row.accept_up):
            text += f"; moves accepted: {row.accept_up:.1%} up, {row.accept_down:.1%} down"
        print(f"{text}.\n")


def _under(label: str, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.analyser == label]


def analysis(
    found: "trialsim.Analysis", partitions: pd.DataFrame, questions: Sequence[pd.DataFrame]
) -> None:
    design = found.design
    print(f"{design.name}: look {found.look} of {looks_of(design).count}.")
    print(wording_of(design).describe()[0], end="\n\n")
    for account in (*found.reading.get("earlier", ()), found.reading):
        _reading(account)
    for label in design.analysers:
        if "earlier" in found.reading:
            _earlier(_under(label, found.earlier), label)
        tables = {name: _under(label, getattr(found, name)) for name in _TABLES}
        _look(design, label, found.look, tables, label)
        _arms(_under(label, found.arms), looks_of(design).unit)
        if len(mixtures := _under(label, found.priors)):
            show_priors.weights(mixtures)
            show_priors.without(tables["cells"], wording_of(design).digits())
        if len(effect_mixture(design, label) or ()) > 1 and tables["cells"].P_E.notna().all():
            show_priors.tipping(tables["cells"])
        if len(ranked := _under(label, partitions)) and len(design.subgroups) > 1:
            _partitions(ranked)
        for answers in questions:
            _clusters(_under(label, answers))
        _diagnostics(_under(label, found.diagnostics))
    if found.warnings:
        print(f"Read the {plural(len(found.warnings), 'warning')} before relying on this analysis.")


def trace(found: "trialsim.Trace") -> None:
    print(
        f"{found.design.name}: replicate {found.replicate} of '{found.scenario}' under "
        f"{found.analyser}.\n"
    )
    if any(x.is_uncertain and x.name == found.scenario for x in found.design.scenarios):
        drawn = found.cells[found.cells.look == found.cells.look.min()]
        effects = [fixed(x, wording_of(found.design).digits()) for x in drawn.truth]
        table(drawn[["arm", "subgroup"]].assign(effect=effects), "The truth that it drew", labels=2)
    for look in found.looks.itertuples():
        when = "" if pd.isna(look.month) else f", month {look.month:.1f}"
        title = (
            f"Look {look.look}{when}: {look.screened} screened, {look.randomised} randomised, "
            f"{look.analysed} analysed"
        )
        every = {name: getattr(found, name) for name in _TABLES}
        tables = {name: x[x.look == look.look] if len(x) else x for name, x in every.items()}
        _look(found.design, found.analyser, look.look, tables, title)
