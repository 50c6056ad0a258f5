"""The scenarios' weighted average: the metrics of a trial whose scenario is drawn by weight.

A metric among some trials, such as those with a claim, counts each scenario by how often it gives
such a trial. The scenarios' random numbers are independent, so their errors add as squares.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from trialsim.keys.scenario import WEIGHTED
from trialsim.metrics.means import Z95
from trialsim.support.arrays import Floats

_NO_AVERAGE = ("sample_size_quantile", "duration_quantile")
_ZERO_IF_ABSENT = ("p_short", "p_exhausted", "lost", "p_selected")
_COLUMNS = ["value", "mc_se", "lower", "upper", "replicates"]


def _combine(numbers: Floats, weights: Floats, trials: int) -> Floats:
    """From `_COLUMNS` by (column, row, scenario), to the same by (column, row).

    The interval adds up the scenarios' own half-widths, so it stays sensible near 0 and 1.
    """
    value, error, lower, upper, count = numbers
    counted = np.where(np.isnan(value), 0.0, count / trials)
    total = (weights * counted).sum(axis=1, keepdims=True)
    scaled = weights / np.where(total > 0, total, np.nan)
    shares = scaled * counted

    def summed(values: Floats, power: int) -> Floats:
        return ((shares * np.where(counted > 0, values, 0.0)) ** power).sum(axis=1)

    mean = summed(value, 1)
    # How many trials count is a matter of chance too.
    gaps = np.nan_to_num(value - mean[:, None])
    mixing = ((scaled * gaps) ** 2 * counted * (1 - counted)).sum(axis=1) / trials
    below = np.sqrt(summed(value - lower, 2) + Z95**2 * mixing)
    above = np.sqrt(summed(upper - value, 2) + Z95**2 * mixing)
    error = np.sqrt(summed(error, 2) + mixing)
    lowest = np.maximum(mean - below, np.fmin.reduce(lower, axis=1))
    highest = np.minimum(mean + above, np.fmax.reduce(upper, axis=1))
    return np.stack([mean, error, lowest, highest, (counted * trials).sum(axis=1).round()])


def _without_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Without what cannot be averaged: quantiles, and lists of selections that were cut short."""
    selections = rows.metric == "p_selected"
    if selections.any() and (rows.level[selections] == "other").any():
        rows = rows[~selections]
    return rows[~rows.metric.isin(_NO_AVERAGE)]


def average(
    table: pd.DataFrame, keys: Sequence[str], weights: Mapping[str, float], trials: int
) -> pd.DataFrame:
    """Of a tidy table with so many `trials` of each scenario. `keys` tell a scenario's rows apart.

    A metric that does not apply to every one of the scenarios is left out.
    """
    rows = _without_gaps(table[table.scenario.isin(list(weights))])
    labels = rows[list(keys)].drop_duplicates()
    place = rows.groupby(list(keys), sort=False).ngroup().to_numpy()
    scenario = rows.scenario.map({name: i for i, name in enumerate(weights)}).to_numpy()
    numbers = np.zeros((len(_COLUMNS), len(labels), len(weights)))
    numbers[-1] = trials
    numbers[:, place, scenario] = rows[_COLUMNS].to_numpy(float).T

    is_root = (labels.metric == "rmse").to_numpy()  # it is the squares that are averaged
    numbers[1, is_root] *= 2 * numbers[0, is_root]
    numbers[np.ix_([0, 2, 3], is_root)] **= 2
    found = _combine(numbers, np.array(list(weights.values())), trials)
    roots = np.ix_([0, 2, 3], is_root)
    found[roots] = np.sqrt(found[roots].clip(0))
    found[1, is_root] /= np.maximum(2 * found[0, is_root], 1e-300)

    result = labels.assign(scenario=WEIGHTED, **dict(zip(_COLUMNS, found, strict=True)))
    is_whole = (np.bincount(place) == len(weights)) | labels.metric.isin(_ZERO_IF_ABSENT)
    return result[is_whole].astype({"replicates": int})


def with_average(
    table: pd.DataFrame, keys: Sequence[str], weights: Mapping[str, float], trials: int
) -> pd.DataFrame:
    """The table, followed by its average if there are weights. `null_cells` is the most of any."""
    if not weights:
        return table
    found = average(table, keys, weights, trials)
    if "null_cells" in table:
        most = table[table.scenario.isin(list(weights))].groupby(list(keys)).null_cells.max()
        found = found.join(most, on=list(keys))
    return pd.concat([table, found], ignore_index=True)
