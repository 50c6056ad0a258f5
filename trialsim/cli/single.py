"""Commands about one trial, real or simulated."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import trialsim
from trialsim.cli import console
from trialsim.cli import options as o
from trialsim.errors import InputError, listing
from trialsim.outcomes.columns import COLUMNS, REPEATABLE
from trialsim.support import files
from trialsim.support.signatures import with_flags


class Format(StrEnum):
    table = "table"
    json = "json"


def _column(text: str, metavar: str = "NAME") -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Reading the data")


def _subgroups(design: "trialsim.Design", text: str) -> list[str]:
    """Split at commas, except those inside a subgroup's name."""
    names: list[str] = []
    parts = text.split(",")
    while parts:
        fits = (
            n for n in range(len(parts), 0, -1) if ",".join(parts[:n]).strip() in design.subgroups
        )
        count = next(fits, 1)
        names.append(",".join(parts[:count]).strip())
        del parts[:count]
    return names


def _pending(entries: list[str]) -> Any:
    parts = [entry.rpartition("=") for entry in entries]
    counts = {cell.strip(): int(count) for cell, _, count in parts if count.strip().isdecimal()}
    if len(counts) < len(entries) or ("" in counts and len(entries) > 1):
        raise InputError("--pending takes one number in all, or ARM:SUBGROUP=N once for each cell")
    return counts.get("", counts or None)


def _wrote(paths: list[Path]) -> None:
    console.note(f"Wrote {', '.join(map(str, paths))}")


def _column_flags() -> dict[str, Any]:
    """The annotation of --ROLE-column, for each role."""
    return {
        f"{role}_column": Annotated[
            list[str] | None if role in REPEATABLE else str | None, _column(text)
        ]
        for role, text in COLUMNS.items()
    }


@with_flags(_column_flags(), before="time_unit")
def analyse(
    design: o.DesignFile,
    data: Annotated[
        Path, Argument(metavar="DATA", help="Patients or summaries: CSV, Excel, SAS, Stata, R...")
    ],
    look: Annotated[
        int | None,
        Option(help="Whose rules to apply. Default: the final look, or with --earlier the next."),
    ] = None,
    analyser: o.Analysers = None,
    earlier: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="The data at an earlier look, to replay. Repeat it in order."),
    ] = None,
    futile: Annotated[
        list[str] | None,
        Option(metavar="ARM[:SUBGROUP]", help="Closed earlier for futility. Repeatable."),
    ] = None,
    effective: Annotated[
        list[str] | None,
        Option(metavar="ARM[:SUBGROUP]", help="Closed earlier for efficacy. Repeatable."),
    ] = None,
    stopped: Annotated[
        list[str] | None,
        Option(
            metavar="ARM[:SUBGROUP]", help="Stopped recruiting earlier, for follow-up. Repeatable."
        ),
    ] = None,
    pending: Annotated[
        list[str] | None,
        Option(metavar="[ARM:SUBGROUP=]N", help="Patients still in follow-up. Repeatable by cell."),
    ] = None,
    month: Annotated[
        float | None, Option(metavar="M", help="Months since the trial opened.")
    ] = None,
    partitions: Annotated[int, Option(metavar="N", help="Most probable partitions to list.")] = 3,
    cluster: Annotated[
        list[str] | None,
        Option(metavar="A,B,...", help="Are these subgroups a cluster? Repeatable."),
    ] = None,
    format: Format = Format.table,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a Word report, tables and figures here.")
    ] = None,
    plugin: o.Plugins = None,
    time_unit: Annotated[
        str | None, _column("days, weeks, months or years, if the file does not say.", "UNIT")
    ] = None,
    event_value: Annotated[
        list[str] | None, _column("A value that counts as the event. Repeatable.", "VALUE")
    ] = None,
    where: Annotated[
        list[str] | None, _column("Keep only these rows; != drops them. Repeatable.", "NAME=VALUE")
    ] = None,
    missing: Annotated[
        list[str] | None, _column("A code for a missing value. Repeatable.", "CODE")
    ] = None,
    impute_covariates: Annotated[
        bool,
        Option(
            "--impute-covariates",
            help="Fill in missing covariates, without regard to arm.",
            rich_help_panel="Reading the data",
        ),
    ] = False,
    hidden_rows: Annotated[
        str | None, _column("What to do with a workbook's hidden rows.", "keep|skip")
    ] = None,
    sheet: Annotated[str | None, _column("The workbook's sheet, or R's data frame.")] = None,
    decimal: Annotated[str | None, _column("The decimal mark, if in doubt.", ". or ,")] = None,
    **column_flags: Any,
) -> None:
    """Give posteriors and decisions for a trial's data."""
    columns = {flag.removesuffix("_column"): titles for flag, titles in column_flags.items()}
    folder = out and files.output_folder(out)
    found = trialsim.analyse(
        design,
        data,
        look=look,
        analysers=analyser,
        earlier=earlier or (),
        futile=futile or (),
        effective=effective or (),
        columns={role: name for role, name in columns.items() if name},
        where=where or (),
        missing=missing or (),
        event_values=event_value or (),
        time_unit=time_unit,
        impute_covariates=impute_covariates,
        stopped=stopped or (),
        pending=_pending(pending or []),
        month=month,
        hidden_rows=hidden_rows,
        decimal=decimal,
        sheet=sheet,
        plugins=plugin or (),
    )
    clusters = [_subgroups(found.design, text) for text in cluster or ()]
    # Ask first, so that a bad question is refused before anything is written.
    if format == Format.json:
        document = found.to_dict(partitions, clusters)
    else:
        ranked = found.partitions(partitions)
        answers = [found.cluster_probability(names) for names in clusters]
    if folder:
        from trialsim.live.save import save_analysis

        _wrote(save_analysis(found, folder, [data, *(earlier or ())]))
    if format == Format.json:
        print(json.dumps(document, indent=1, allow_nan=False))
    else:
        from trialsim.cli import show_trial

        show_trial.analysis(found, ranked, answers)


def trace(
    design: o.DesignFile,
    replicate: Annotated[int, Option(help="Which trial of the run, from 1.")] = 1,
    scenario: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Default: the design's first scenario.")
    ] = None,
    analyser: Annotated[
        str | None, Option(metavar="LABEL", help="Default: the design's first.")
    ] = None,
    seed: o.Seed = None,
    plugin: o.Plugins = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a figure, the looks and the patients here.")
    ] = None,
) -> None:
    """Replay one simulated trial, look by look."""
    from trialsim.cli import show_trial

    loaded, names = o.with_scenarios(design, [scenario] if scenario else [])
    folder = out and files.output_folder(out)
    if not scenario and len(loaded.scenarios) > 1:
        first, *others = (entry.name for entry in loaded.scenarios)
        console.note(
            f"Tracing the first scenario, '{first}'. --scenario chooses {listing(others)}."
        )
    scenario = names[0] if names else None
    found = trialsim.trace(
        loaded, replicate, scenario=scenario, analyser=analyser, seed=seed, plugins=plugin or ()
    )
    if folder:
        from trialsim.live.save import save_trace

        _wrote(save_trace(found, folder))
    show_trial.trace(found)
