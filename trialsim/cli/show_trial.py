"""One trial, real or simulated, as tables for the terminal."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

import trialsim
from trialsim.cli.console import say, table
from trialsim.keys.formatting import fixed, plural
from trialsim.keys.tabulated import tabulating
from trialsim.outcomes.kinds import wording_of
from trialsim.report.tables import probability
from trialsim.spec.describe_rules import rules_in_words
from trialsim.spec.looks.kinds import looks_of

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


def _look(
    design: "trialsim.Design",
    label: str,
    look: int,
    cells: pd.DataFrame,
    populations: pd.DataFrame,
    title: str,
) -> None:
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
        _decisions(cells, "subgroup")
        if len(populations):
            _decisions(populations, "population")


def _braces(partition: Sequence[Sequence[str]]) -> str:
    text = " ".join("{" + ", ".join(cluster) + "}" for cluster in partition)
    return textwrap.fill(text, 80, break_long_words=False, break_on_hyphens=False)


def _arms(arms: pd.DataFrame) -> None:
    chosen = arms.chosen_q.map("{:.0f}".format, na_action="ignore")
    shown = pd.DataFrame({"arm": arms.arm, "decision": arms.decision, "q chosen": chosen})
    shown = shown.dropna(axis=1)
    if shown.shape[1] > 1:
        table(shown, labels=2)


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
    _reading(found.reading)
    for label in design.analysers:
        cells = _under(label, found.cells)
        _look(design, label, found.look, cells, _under(label, found.populations), label)
        _arms(_under(label, found.arms))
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
    for look in found.looks.itertuples():
        when = "" if pd.isna(look.month) else f", month {look.month:.1f}"
        title = (
            f"Look {look.look}{when}: {look.screened} screened, {look.randomised} randomised, "
            f"{look.analysed} analysed"
        )
        cells = found.cells[found.cells.look == look.look]
        populations = (
            found.populations.query(f"look == {look.look}")
            if len(found.populations)
            else found.populations
        )
        _look(found.design, found.analyser, look.look, cells, populations, title)
