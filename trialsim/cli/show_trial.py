"""One trial, real or simulated, as tables for the terminal."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

import trialsim
from trialsim.cli.console import say, table
from trialsim.keys.words import fixed, plural
from trialsim.report.tables import probability
from trialsim.spec.describe import rules_at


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


def _cells(
    design: "trialsim.Design", label: str, look: int, cells: pd.DataFrame, title: str
) -> None:
    digits = design.outcome.digits()
    names = {key: cells[key] for key in ("arm", "subgroup")}
    shown = names | {key: cells[key] for key in ("randomised",) if key in cells}
    shown |= design.outcome.observed_text(design, cells)
    shown["posterior\nmedian"] = [fixed(value, digits) for value in cells["median"]]
    ends = zip(cells.lower, cells.upper, strict=True)
    shown["95% interval"] = [f"{fixed(low, digits)} to {fixed(high, digits)}" for low, high in ends]
    if "p_exchangeable" in cells and cells.p_exchangeable.notna().all():
        shown["P(exchangeable)"] = [probability(value) for value in cells.p_exchangeable]
    table(pd.DataFrame(shown), title, labels=2)
    if cells.decision.isna().all():
        return
    say(*rules_at(design, label, look), separator="\n")
    shown = dict(names)
    for key in ("p_efficacy", "p_futility"):
        if cells[key].notna().any():
            shown[f"P({key[2:]})"] = [probability(value) for value in cells[key]]
    earlier = cells.get("closed_earlier", [False] * len(cells))
    flags = zip(cells.decision, earlier, cells["empty"], strict=True)
    shown["decision"] = [
        word + " (earlier)" * closed + " (no data)" * empty for word, closed, empty in flags
    ]
    table(pd.DataFrame(shown | {"reason": cells.reason}), labels=2, prose=2)


def _braces(partition: Sequence[Sequence[str]]) -> str:
    text = " ".join("{" + ", ".join(cluster) + "}" for cluster in partition)
    return textwrap.fill(text, 80, break_long_words=False, break_on_hyphens=False)


def analysis(
    found: "trialsim.Analysis", partitions: pd.DataFrame, questions: Sequence[pd.DataFrame]
) -> None:
    design = found.design
    print(f"{design.name}: look {found.look} of {max(len(design.looks), 1)}.")
    print(design.outcome.describe(design)[0], end="\n\n")
    _reading(found.reading)
    for label in design.analysers:
        _cells(design, label, found.look, found.cells[found.cells.analyser == label], label)
        arms = found.arms[found.arms.analyser == label]
        shown = arms.assign(q=arms.chosen_q.map("{:.0f}".format, "ignore"))[
            ["arm", "decision", "q"]
        ].dropna(axis=1)
        if shown.shape[1] > 1:
            table(shown.rename(columns={"q": "q chosen"}), labels=2)
        own = partitions[partitions.analyser == label]
        if len(own) and design.subgroups[1:]:
            columns = {"arm": own.arm, "most probable partitions": own.partition.map(_braces)}
            table(
                pd.DataFrame(columns | {"probability": own.probability.map("{:.3f}".format)}),
                labels=2,
            )
        for answers in questions:
            for row in answers[answers.analyser == label].itertuples():
                print(
                    f"{row.arm}: {_braces([row.subgroups])} is a cluster with probability "
                    f"{row.exactly:.3f}, and lies within one with probability {row.together:.3f}.\n"
                )
        for row in found.diagnostics[found.diagnostics.analyser == label].itertuples():
            rates = f"; moves accepted: {row.accept_up:.1%} up, {row.accept_down:.1%} down" * bool(
                pd.notna(row.accept_up)
            )
            print(f"Largest R-hat {row.rhat:.3f}; smallest ESS {row.ess:.0f}{rates}.\n")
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
        _cells(found.design, found.analyser, look.look, cells, title)
