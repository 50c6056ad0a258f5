"""A finished run."""

import io
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from trialsim.errors import InputError, suggest
from trialsim.metrics.summary import KEYS, NUMBERS, summarise
from trialsim.metrics.weighted import with_average
from trialsim.runner import manifest as manifests
from trialsim.runner.replicate_tables import from_table
from trialsim.runner.store import SUMMARY, Shelf, digest
from trialsim.spec.design import Design
from trialsim.spec.load import load_design
from trialsim.spec.uncertainty import weights
from trialsim.support.text import undefuse


@dataclass(frozen=True, eq=False)
class Results:
    """What `simulate` returns and `load_results` reopens."""

    design: Design = field(repr=False)  #: with the run's replicates and seed
    summary: pd.DataFrame = field(repr=False)  #: the operating characteristics, as in summary.csv
    manifest: dict[str, Any] = field(repr=False)  #: as in manifest.json
    folder: Path  #: where they are stored
    _scratch: Any = field(default=None, repr=False)  # keeps a temporary folder alive

    @property
    def comparison(self) -> pd.DataFrame | None:
        """Each analyser beside the fixed design, if the run compared them."""
        rows = self.manifest.get("comparison", {}).get("rows")
        return pd.DataFrame(rows).astype(dict.fromkeys(NUMBERS, float)) if rows else None

    def replicates(
        self, scenario: str | None = None, analyser: str | None = None, *, first: int | None = None
    ) -> pd.DataFrame:
        """One row for each cell of each trial: all of them, or those chosen."""
        count = min(first or self.design.replicates, self.design.replicates)
        tables = [
            table
            for name in _chosen(scenario, [s.name for s in self.design.scenarios], "scenario")
            for label in _chosen(analyser, list(self.design.analysers), "analyser")
            for table in Shelf.of(self.folder, name, label).tables(count)
        ]
        return pa.concat_tables(tables, promote_options="default").to_pandas()


def _chosen(name: str | None, names: list[str], kind: str) -> list[str]:
    if name is not None and name not in names:
        raise InputError(f"these results have no {kind} '{name}'; {suggest(name, names)}")
    return names if name is None else [name]


def load_results(folder: str | Path) -> Results:
    """Open the results that `simulate` or `trialsim run` stored in a folder."""
    folder = Path(folder)
    manifest = manifests.read(folder)
    design = load_design(folder / manifests.NAME)
    try:
        content = (folder / SUMMARY).read_bytes()
    except OSError:
        content = b""
    if digest(content) != manifest.get("summary"):  # edited or lost, so work it out again
        return Results(design, summarise_folder(design, folder, manifest), manifest, folder)
    readers: dict[str, Any] = dict.fromkeys(KEYS, undefuse)
    readers |= dict.fromkeys(NUMBERS, lambda text: float(text or "nan"))  # exact, unlike pandas 2's
    summary = pd.read_csv(io.BytesIO(content), converters=readers, na_filter=False)
    return Results(design, summary, manifest, folder)


def summarise_folder(design: Design, folder: Path, manifest: manifests.Manifest) -> pd.DataFrame:
    parts = []
    for scenario, label in product(design.scenarios, design.analysers):
        tables = Shelf.of(folder, scenario.name, label).tables(design.replicates)
        chunks = (from_table(design, table) for table in tables)
        parts.append(summarise(design, scenario, label, chunks, manifests.revision(manifest)))
    summary = pd.concat(parts, ignore_index=True)
    return with_average(summary, KEYS[1:], weights(design), design.replicates)
