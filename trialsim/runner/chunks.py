"""Replicates as Parquet, one row for each cell of each trial. docs/results.md lists the columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from trialsim.engine.decisions import DECISIONS
from trialsim.engine.judge import ESTIMATES
from trialsim.engine.state import Claims, Replicates
from trialsim.runner.tasks import Task
from trialsim.spec.design import Design

_BY_TRIAL = ("replicate", "last_look", "duration", "screened", "rhat", "ess")
_BY_CELL = ("randomised", "analysed")
_PROBABILITIES = ("p_efficacy", "p_futility")
_FLAGS = ("short", "reversed", "exhausted")
_COUNTS = ("events", "lost")
# Only some analysers or scenarios have these. pandas and Arrow take a folder's columns from its
# first file, so every chunk holds them all, if only as nulls.
OPTIONAL = {
    "p_exchangeable": pa.float64(),
    "lost": pa.int64(),
    **dict.fromkeys(_FLAGS, pa.bool_()),
}
_MODES = ("q_mode", "cluster_mode")
_UNIT = ("scenario", "analyser")
_LABELS = (*_UNIT, "arm", "subgroup", "decision")


def compute(task: Task) -> bytes:
    unit = task.unit
    return _encode(to_table(unit.design, unit.scenario.name, unit.label, task.run()))


def _encode(table: pa.Table) -> bytes:
    """Arrow cannot group by a dictionary column unless every file has the same dictionary.

    So the labels that differ between chunks are stored as plain text.
    """
    for name in _UNIT:
        table = table.set_column(table.column_names.index(name), name, table[name].cast("string"))
    for name in (name for name in OPTIONAL if name not in table.column_names):
        table = table.append_column(name, pa.nulls(len(table), OPTIONAL[name]))
    sink = pa.BufferOutputStream()
    repetitive = [*_LABELS, *_BY_TRIAL, *_BY_CELL, *_MODES, "closed_at"]
    pq.write_table(table, sink, use_dictionary=repetitive, write_statistics=["replicate"])
    return bytes(sink.getvalue())


def upgraded(content: bytes) -> bytes:
    """A chunk of any format, in the current one."""
    is_current = OPTIONAL.keys() <= set(pq.read_schema(pa.BufferReader(content)).names)
    return content if is_current else _encode(read_table(content))


def to_table(design: Design, scenario: str, label: str, trials: Replicates) -> pa.Table:
    assert trials.probabilities is not None and trials.estimates is not None
    shape = count, arms, size = trials.randomised.shape
    treated = [design.arms.index(arm) for arm in design.treated]
    is_control = ~np.isin(np.arange(arms), treated)[:, None]

    def flat(values: Any) -> np.ndarray:
        return np.broadcast_to(values, shape).ravel()

    def widen(values: np.ndarray) -> np.ndarray:
        """From treated arms to all arms."""
        wide = np.zeros((*shape, *values.shape[3:]), values.dtype)
        wide[:, treated] = values
        return wide

    def column(values: np.ndarray, absent: Any = False) -> pa.Array:
        mask = flat(is_control | absent)
        return pa.array(widen(values).ravel(), mask=mask if mask.any() else None, from_pandas=True)

    def names(codes: Any, choices: Sequence[str]) -> pa.Array:
        codes = codes if isinstance(codes, pa.Array) else pa.array(flat(np.int32(codes)))
        return pa.DictionaryArray.from_arrays(codes, list(choices))

    no_rules = not design.decides(label)
    words = DECISIONS[: 4 + bool(design.populations)]
    columns = {
        "scenario": names(0, [scenario]),
        "analyser": names(0, [label]),
        "replicate": None,
        "arm": names(np.arange(arms)[:, None], design.arms),
        "subgroup": names(np.arange(size), design.subgroups),
        "decision": names(column(trials.decision.astype(np.int32), no_rules), words),
        "closed_at": column(trials.closed_at),
    }
    columns |= {name: getattr(trials, name).ravel() for name in _BY_CELL}
    columns |= {name: column(trials.estimates[:, i]) for i, name in enumerate(ESTIMATES)}
    columns |= {name: column(trials.probabilities[:, i]) for i, name in enumerate(_PROBABILITIES)}
    modes = np.zeros((count, 2, 1), np.int64) if trials.modes is None else trials.modes
    columns |= {
        name: column(modes[:, i, :, None], trials.modes is None) for i, name in enumerate(_MODES)
    }
    pairs = np.empty(0, np.float32)
    lengths = np.zeros(shape, np.int32)
    if trials.coclustering is not None:
        pairs = trials.coclustering.ravel()
        lengths[:, treated] = size
    offsets = np.append(0, lengths.cumsum()).astype(np.int32)
    columns["coclustering"] = pa.ListArray.from_arrays(offsets, pairs)
    for name in _BY_TRIAL:
        columns[name] = pa.array(np.repeat(getattr(trials, name), arms * size), from_pandas=True)
    if trials.exchangeable is not None:
        columns["p_exchangeable"] = column(trials.exchangeable)
    for name in (name for name in _COUNTS if getattr(trials, name) is not None):
        columns[name] = getattr(trials, name).ravel()
    for name in (name for name in _FLAGS if getattr(trials, name) is not None):
        columns[name] = np.repeat(getattr(trials, name), arms * size)
    table = pa.table(columns)
    return _with_populations(design, table, trials.populations) if trials.populations else table


def _with_populations(design: Design, cells: pa.Table, claims: Claims) -> pa.Table:
    """Each trial's cells are followed by a row for each population of each treated arm."""
    assert claims.probabilities is not None and claims.estimates is not None
    count, _, width = claims.decision.shape
    numbers = np.arange(len(cells)).reshape(count, len(design.arms), -1)
    firsts = numbers[:, [design.arms.index(arm) for arm in design.treated], :1].repeat(
        width, axis=2
    )
    rows = cells.select(
        [*_UNIT, "arm", *_BY_TRIAL, *(x for x in _FLAGS if x in cells.column_names)]
    )
    rows = rows.take(firsts.ravel())
    words = cells["decision"].chunk(0)
    undecided = np.full(claims.decision.size, words.null_count == len(words))
    codes = pa.array(claims.decision.ravel().astype(np.int32), mask=undecided)
    columns = {
        "population": pa.array(np.resize(np.array([*design.populations], object), len(rows))),
        "decision": pa.DictionaryArray.from_arrays(codes, words.dictionary),
        "closed_at": claims.closed_at.ravel(),
    }
    for names, values in ((ESTIMATES, claims.estimates), (_PROBABILITIES, claims.probabilities)):
        columns |= {
            name: pa.array(values[:, i].ravel(), from_pandas=True) for i, name in enumerate(names)
        }
    for name, column in columns.items():
        rows = rows.append_column(name, pa.array(column))
    order = np.hstack(
        [numbers.reshape(count, -1), len(cells) + np.arange(len(rows)).reshape(count, -1)]
    )
    return pa.concat_tables([cells, rows], promote_options="default").take(order.ravel())


def read_table(content: bytes) -> pa.Table:
    """Without the optional columns that it has no values in."""
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=_UNIT).read(use_threads=False)
    optional = (name for name in table.column_names if name in OPTIONAL)
    return table.drop_columns([name for name in optional if table[name].null_count == len(table)])


def _decisions(table: pa.Table) -> np.ndarray:
    words = table["decision"].combine_chunks()
    codes = [DECISIONS.index(word) for word in words.dictionary.to_pylist()] or [0]
    return np.array(codes, np.int8)[words.indices.fill_null(0).to_numpy()]


def _claims(design: Design, table: pa.Table) -> Claims:
    shape = -1, len(design.treated), len(design.populations)
    probabilities, estimates = (
        np.stack([table[name].to_numpy().reshape(shape) for name in names], axis=1)
        for names in (_PROBABILITIES, ESTIMATES)
    )
    closed_at = table["closed_at"].to_numpy().reshape(shape)
    return Claims(_decisions(table).reshape(shape), closed_at, probabilities, estimates)


def from_table(design: Design, table: pa.Table) -> Replicates:
    shape = (-1, len(design.arms), len(design.subgroups))
    claims = None
    treated = [design.arms.index(arm) for arm in design.treated]
    if design.populations:
        claims = _claims(design, table.filter(table["population"].is_valid()))
        table = table.filter(table["population"].is_null())

    def cells(name: str) -> np.ndarray:
        return table[name].to_numpy().reshape(shape)

    def stack(names: Sequence[str]) -> np.ndarray:
        return np.stack([cells(name)[:, treated] for name in names], axis=1)

    pairs = table["coclustering"].combine_chunks().flatten().to_numpy()
    has_modes = table[_MODES[0]].null_count < len(table)
    return Replicates(
        **{name: cells(name)[:, 0, 0] for name in _BY_TRIAL},
        **{name: cells(name) for name in _BY_CELL},
        decision=_decisions(table).reshape(shape)[:, treated],
        populations=claims,
        **{name: cells(name) for name in _COUNTS if name in table.column_names},
        **{name: cells(name)[:, 0, 0] for name in _FLAGS if name in table.column_names},
        closed_at=cells("closed_at")[:, treated].astype(np.int64),
        probabilities=stack(_PROBABILITIES),
        estimates=stack(ESTIMATES),
        exchangeable=stack(["p_exchangeable"])[:, 0]
        if "p_exchangeable" in table.column_names
        else None,
        modes=stack(_MODES)[..., 0].astype(np.int64) if has_modes else None,
        coclustering=pairs.reshape(-1, len(treated), shape[2], shape[2]) if pairs.size else None,
    )
