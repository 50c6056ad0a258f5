"""Posteriors and decisions for a trial's own data."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from trialsim.analysers.protocol import Posterior, unmixed
from trialsim.data.options import Columns, ReadOptions, Where, several
from trialsim.engine.builders import builders
from trialsim.engine.decisions import (
    DECISIONS,
    EFFICACY,
    FOLLOW_UP,
    FUTILITY,
    with_populations,
)
from trialsim.engine.judge import make_judge
from trialsim.errors import listing, recording, warn
from trialsim.keys.options import BartOptions
from trialsim.live import monitor, priors
from trialsim.live.cells import Verdict, joined
from trialsim.live.earlier import Cell
from trialsim.live.follow_up import Pending
from trialsim.live.monitor import Judged, Monitor
from trialsim.live.progress import Progress
from trialsim.live.result import Analysis
from trialsim.live.which_look import check_look, chosen_look
from trialsim.live.wrong_look import warn_of_wrong_look
from trialsim.outcomes.base.wording import Levels
from trialsim.outcomes.kinds import model_of, reader_of, wording_of
from trialsim.spec.concerns import unweighted
from trialsim.spec.design import Design, with_analysers
from trialsim.spec.load import DesignLike, load_design
from trialsim.spec.looks.kinds import looks_of

Source: TypeAlias = str | Path | pd.DataFrame
_DIAGNOSTICS = ["analyser", "rhat", "ess", "accept_up", "accept_down"]


def analyse(
    design: DesignLike,
    data: Source,
    *,
    look: int | None = None,
    analysers: Sequence[str] | None = None,
    earlier: Sequence[Source] | Source = (),
    futile: Sequence[Cell] = (),
    effective: Sequence[Cell] = (),
    stopped: Sequence[Cell] = (),
    pending: Pending = None,
    month: float | None = None,
    columns: Columns | None = None,
    where: Where = (),
    missing: Sequence[str | float] | str | float = (),
    event_values: Sequence[str | float] | str | float = (),
    time_unit: str | None = None,
    impute_covariates: bool = False,
    hidden_rows: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    plugins: Sequence[str | Path] = (),
) -> Analysis:
    """Analyse patient rows or cell summaries under the rules of a look, by default the last.

    `earlier` is the data as they stood at each earlier look, in order. Those looks are replayed,
    and `look` is then by default the next. A design with a `test` needs them.

    `futile` and `effective` are the cells, populations or whole arms that closed at earlier looks,
    and `stopped` those whose recruitment stopped for follow-up. `pending` is the patients still in
    follow-up: in all, or by cell. `month` is the months since the trial opened.

    `columns` maps a role, such as id, arm, outcome, time or count, to the data's name for it.
    `where` keeps some rows: {"AVISIT": "Week 12"}, or texts such as "DTYPE!=LOCF". `missing` holds
    codes for a missing value, and `event_values` the values that are events. `time_unit` is days,
    weeks, months or years. `hidden_rows` is "keep" or "skip", for a workbook. `impute_covariates`
    fills in a missing covariate with its mean, or its commonest category, over all the arms.
    """
    design = with_analysers(load_design(design), analysers)
    last = looks_of(design).count
    sources = [earlier] if isinstance(earlier, Source) else list(earlier)
    check_look(look, len(sources), last)
    models = builders(design, plugins)
    monitors = {
        label: Monitor(design, label, make_judge(design, label), models[label].build())
        for label in design.analysers
    }
    closed = {FUTILITY: futile, EFFICACY: effective, FOLLOW_UP: stopped}
    settings: dict[str, Any] = {"event_values": several(event_values), "time_unit": time_unit}
    settings["impute_covariates"] = impute_covariates
    options = ReadOptions.of(
        reader_of(design).layouts(),
        columns,
        where,
        missing,
        hidden_rows,
        decimal,
        sheet,
        **settings,
    )
    with recording() as said:
        before = [monitor.read(design, source, options) for source in sources]
        now = monitor.read(design, data, options, month)
        *before, now = monitor.aligned(design, [*before, now])
        monitor.check_order(design, [*before, now])
        pasts = {label: each.replay(before) for label, each in monitors.items()}
        latest = {label: each.latest(pasts[label], now, closed) for label, each in monitors.items()}
        look = chosen_look(look, len(before), latest)
        first = next(iter(monitors))
        _warn_about_data(latest[first], look, pasts[first], pending)
        for inaccuracy in wording_of(design).inaccuracies():
            warn(inaccuracy)
        verdicts = {}
        diagnostics = []
        for label, each in monitors.items():
            verdicts[label] = each.verdict(latest[label], look, pending)
            diagnostics += _diagnose(label, verdicts[label].posterior)
        cells = {
            label: verdict.cells.assign(
                **priors.sensitivity(design, models[label], label, look - 1, now.cells)
            )
            for label, verdict in verdicts.items()
        }
        weights = _stacked({label: priors.weights(design, label, now.cells) for label in monitors})
        priors.warn_of_conflict(weights)
        curves = reader_of(design).over_time(now.records)

    def at_every_look(table: str) -> pd.DataFrame:
        tables = {}
        for label, past in pasts.items():
            in_turn = [*(judged.verdict for judged in past), verdicts[label]]
            tables[label] = joined([getattr(verdict, table) for verdict in in_turn])
        return _stacked(tables)

    replayed = {"earlier": [snapshot.records.account for snapshot in before]} if before else {}
    return Analysis(
        design,
        look,
        _stacked(cells),
        _stacked({label: _arms(design, label, verdict) for label, verdict in verdicts.items()}),
        pd.DataFrame(diagnostics, columns=_DIAGNOSTICS),
        {label: verdict.posterior for label, verdict in verdicts.items()},
        now.records.account | replayed,
        tuple(said),
        _stacked({label: verdict.populations for label, verdict in verdicts.items()}),
        curves,
        steps=at_every_look("steps"),
        test=at_every_look("test"),
        earlier=_stacked({label: monitor.decisions(past) for label, past in pasts.items()}),
        priors=weights,
        levels=_by_level(design, reader_of(design).by_level(now.cells)),
    )


def _warn_about_data(
    progress: Progress, look: int, past: Sequence[Judged], pending: Pending
) -> None:
    design = progress.design
    _warn_about_cells(design, progress.judge.evidence(progress.cells))
    for number, (then, _) in enumerate(past, start=1):
        warn_of_wrong_look(then, number, is_earlier=True)
    warn_of_wrong_look(progress, look)
    for concern in unweighted(design):
        warn(concern)
    if pending is not None and design.outcome.timed:
        warn("--pending was not used. Say who is still at risk with a column 'pending'.")


def _by_level(design: Design, levels: Levels | None) -> pd.DataFrame:
    if levels is None:
        return pd.DataFrame()
    rows = product(design.arms, design.subgroups, levels.names)
    return pd.DataFrame(rows, columns=["arm", "subgroup", "level"]).assign(n=levels.amounts.ravel())


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    tables = {label: table for label, table in tables.items() if len(table)} or tables
    return pd.concat(tables, names=["analyser"]).reset_index(level=0).reset_index(drop=True)


def _arms(design: Design, label: str, verdict: Verdict) -> pd.DataFrame:
    chosen = np.full(len(design.treated), np.nan)
    if design.analysers[label].model == "blast" and verdict.posterior.q is not None:
        chosen = verdict.posterior.q[0].argmax(axis=1) + 1.0
    after = verdict.after
    codes = with_populations(after.cells.decisions(), after.populations.decisions())[0]
    decisions = [DECISIONS[code] if design.decides(label) else None for code in codes]
    columns = {"arm": design.treated, "decision": decisions, "chosen_q": chosen}
    if after.sizes is not None:
        columns |= {key: sizes[0] for key, sizes in after.sizes._asdict().items()}
    return pd.DataFrame(columns)


def _warn_about_cells(design: Design, evidence: Any) -> None:
    names = np.array([":".join(cell) for cell in product(design.treated, design.subgroups)])
    if not (n := evidence.n.ravel()).all():
        needs_control = design.control and not model_of(design).history()
        lacking = "no data, or no control data" if needs_control else "no data"
        warn(
            f"These cells have {lacking}, so they rest on the priors and any borrowing: "
            f"{listing(names[n == 0])}."
        )
    for label, spec in design.analysers.items():
        if (
            isinstance(spec.options, BartOptions)
            and (small := evidence.patients.ravel() < spec.options.min_leaf).any()
        ):
            warn(
                f"{label} cannot tell a cell of under {spec.options.min_leaf} patients from the "
                f"rest of its arm: {listing(names[small])}."
            )


def _diagnose(label: str, posterior: Posterior) -> list[tuple[Any, ...]]:
    if np.isinf(posterior.sd).any():
        warn(
            f"{label}: under priors this vague, a cell with too few data has no usable mean or "
            "SD. Read its quantiles."
        )
    if posterior.loose is not None and posterior.loose.any():
        warn(
            f"{label}: a cell's posterior has separate modes, and a quantile falls in the gap "
            "between them. It may be out by more than 1% of the SD. Probabilities are unaffected."
        )
    if posterior.rhat is None or posterior.ess is None:
        return []
    rhat = posterior.rhat[0]
    ess = posterior.ess[0]
    if unmixed(rhat, ess):
        warn(
            f"{label}: the chains have not mixed (R-hat {rhat:.3f}, ESS {ess:.0f}). Raise draws, "
            "thin or warmup."
        )
    rates = (np.nan, np.nan) if posterior.acceptance is None else posterior.acceptance[0]
    return [(label, rhat, ess, *rates)]
