"""A design's operating characteristics over a grid of its settings."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import pandas as pd

from trialsim.engine.builders import builders
from trialsim.errors import InputError, warn
from trialsim.metrics.means import difference
from trialsim.runner.pool import Pool
from trialsim.runner.simulate import prepare
from trialsim.search import rates
from trialsim.search.rates import Case
from trialsim.search.settings import SearchSettings
from trialsim.spec.design import Design
from trialsim.spec.load import DesignLike
from trialsim.support import files
from trialsim.support.signatures import with_options_of

MOST_POINTS = 1000
_SCENARIOS_OWN = {
    "recruitment.prevalence": "prevalence",
    "recruitment.rate": "rate",
    "recruitment.dropout": "dropout",
    "outcome.median": "medians",
    "looks": "cell_sizes",
}


def _shown(value: Any) -> Any:
    """A setting as a table cell: numbers as numbers, and lists or mappings as text."""
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False).replace('"', "")
    if value is None:
        return "none"
    try:
        return pd.to_numeric(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _point(pool: Pool, design: Design, doing: str) -> Iterator[dict[str, Any]]:
    for scenario in design.scenarios:
        by_label = {
            label: rates.simulate(
                pool,
                design,
                label,
                [Case(scenario)],
                rates.first(design.replicates),
                doing,
                fresh=True,
            )[0]
            for label in design.analysers
        }
        nulls = {label: rates.null_cells(design, scenario, label) for label in by_label}
        for label, values in by_label.items():
            yield from rates.rows(
                values, nulls[label], scenario=scenario.name, analyser=label, versus=""
            )
        for (first, one), (second, other) in combinations(by_label.items(), 2):
            # p_correct is among each analyser's own claims, so its trials do not pair up.
            shared = [metric for metric in one if metric in other and metric != "p_correct"]
            paired = {metric: difference(one[metric], other[metric]) for metric in shared}
            most = max(nulls[first], nulls[second])
            yield from rates.rows(
                paired, most, scenario=scenario.name, analyser=first, versus=second
            )


def _overrides(design: Design) -> Iterator[tuple[str, str, str]]:
    """The design's keys that something replaces: each key, its replacer, and that one's key."""
    for label, spec in design.analysers.items():
        keys = [f"rules.{key}" for key in spec.rules]
        keys += [
            f"populations.{name}.{key}" for name, own in spec.populations.items() for key in own
        ]
        yield from ((key, label, f"analysers.{label}.{key}") for key in keys)
    for scenario, (key, own) in product(design.scenarios, _SCENARIOS_OWN.items()):
        if getattr(scenario, own, None) is not None:
            yield key, f"The scenario '{scenario.name}'", f"scenarios.{scenario.name}.{own}"


def _warn_of_overrides(design: Design, varied: str) -> None:
    for key, owner, instead in _overrides(design):
        one_holds_other = f"{key}.".startswith(f"{varied}.") or varied.startswith(f"{key}.")
        if one_holds_other:
            warn(
                f"{owner} has its own value in place of {key}, which will not vary. Use {instead}."
            )


@with_options_of(SearchSettings)
def sweep(
    design: DesignLike,
    vary: Mapping[str, Sequence[Any]],
    *,
    replicates: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Whole-trial metrics at every combination of settings, such as {"rules.P_E": [0.95, 0.99]}.

    A row with a name in `versus` is `analyser` less that one. Both saw the same patients, so its
    error is that of a paired difference.
    """
    settings = SearchSettings(**options)
    design = settings.design(design, replicates)
    points = math.prod(len(values) for values in vary.values())
    if not vary or not 0 < points <= MOST_POINTS:
        raise InputError(f"a sweep needs settings that make 1 to {MOST_POINTS:,} combinations")
    folder = settings.folder()
    grid = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    variants = [prepare(design.replace(point)) for point in grid]
    for variant in variants:
        rates.check_replicates(variant.replicates)
    for key in vary:
        _warn_of_overrides(design, key)
    models = [builders(variant, settings.plugins) for variant in variants]

    rows = []
    with settings.pool(design) as pool:
        for number, (point, variant, found) in enumerate(
            zip(grid, variants, models, strict=True), start=1
        ):
            point_values = {key: _shown(value) for key, value in point.items()}
            here = replace(pool, builders=found)
            own = list(_point(here, variant, f"point {number} of {points}"))
            own = rates.with_weighted(variant, own, variant.replicates)
            rows += [point_values | row for row in own]
    table = pd.DataFrame(rows)
    if folder:
        from trialsim.report import figures, search_plots

        files.write_csv(folder / "sweep.csv", table)
        figures.save(search_plots.sweep(design, table, list(vary)), folder / "sweep.png")
    return table
