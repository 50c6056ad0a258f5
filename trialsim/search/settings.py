"""What all the searches are asked, and where they compute."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from trialsim.runner.journal import FOLDER, Journal
from trialsim.runner.pool import Pool, Progress, open_pool
from trialsim.runner.simulate import prepare
from trialsim.spec.design import Design
from trialsim.spec.load import DesignLike
from trialsim.support import files


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    out: str | Path | None = None
    seed: int | None = None
    analysers: Sequence[str] | None = None
    plugins: Sequence[str | Path] = ()
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def design(
        self, design: DesignLike, replicates: int | None = None, needs_scenarios: bool = True
    ) -> Design:
        return prepare(design, self.analysers, replicates, self.seed, needs_scenarios)

    def folder(self) -> Path | None:
        return None if self.out is None else files.output_folder(self.out)

    @contextmanager
    def pool(self, design: Design) -> Iterator[Pool]:
        """With a folder, finished work is kept there until the search ends."""
        journal = None if self.out is None else Journal(Path(self.out) / FOLDER).open()
        with open_pool(design, self.plugins, self.jobs, self.scheduler, self.progress) as pool:
            yield replace(pool, journal=journal)
        if journal:
            journal.discard()
