"""A file's covariates: their guards, and their missing values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from trialsim.data.covariates import Covariate
from trialsim.data.layout import Layout
from trialsim.data.records import Records
from trialsim.data.table import titled
from trialsim.errors import InputError, listing, warn
from trialsim.outcomes.means import adjusted
from trialsim.outcomes.means.adjusted import Adjustable
from trialsim.outcomes.means.keys import WithCovariates
from trialsim.outcomes.means.terms import Term, statistics
from trialsim.outcomes.missing_codes import warn_of_codes
from trialsim.outcomes.scale import Scale
from trialsim.outcomes.wild_values import warn_of_wild
from trialsim.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from trialsim.spec.design import Design

MOST_SLOPES = 300  # one for each number, and one for each category
_FEW_VALUES = 20  # as on a score, where no value is wild
_LIKELY_NAMES = (
    r".*(site|cent(er|re)|hospital|clinic|region|country|strat(um|a)|race|ethnic\w*|investigator)"
    "(id|no|n|num|number|code|cd)?"
)


def with_covariates(layout: Layout, keys: WithCovariates) -> Layout:
    if not keys.covariates:
        return layout
    settings = *layout.settings, "impute_covariates"
    return layout._replace(
        covariates=keys.covariates, categorical=keys.categorical, settings=settings
    )


def _warn_of_numbers(records: Records, covariate: Covariate, values: Floats) -> None:
    title = covariate.title
    known = np.isfinite(covariate.values)
    distinct = np.unique(values[known])
    if distinct.size > 2:  # or else any two numbers give the same answer
        known &= ~warn_of_codes(records, covariate.column, values, heaps=np.empty(0))
    if distinct.size > _FEW_VALUES:
        warn_of_wild(records, title, values, known, float(values[known].std()))
    is_suspect = covariate.was_text or titled(_LIKELY_NAMES, [title])
    if is_suspect and 2 < distinct.size <= MOST_SLOPES and (distinct % 1 == 0).all():
        warn(
            f"{records.name}: {title} was taken as a number, with one slope. If its values only "
            "name groups, list it under outcome.categorical too."
        )


@dataclass(frozen=True)
class CovariateReader:
    design: Design
    scale: Scale

    def _filled(self, records: Records, covariate: Covariate) -> Floats:
        """A test's stages are differences between files, so there every file is filled alike."""
        values = covariate.values
        missing = np.isnan(values)
        if missing.all():
            raise InputError(f"{records.name}: the covariate {covariate.title} is always missing")
        if not missing.any():
            return values
        if not records.settings.get("impute_covariates"):
            advice = "To fill in such values, add --impute-covariates"
            records.refuse(missing, f"the covariate {covariate.title} is missing. {advice}")
        known = values[~missing]
        names = covariate.categories
        fill = names[np.bincount(known.astype(int)).argmax()] if names else float(known.mean())
        if self.design.test:
            fill = records.memory.setdefault(("fill", covariate.title), fill)
        if isinstance(fill, str) and fill not in names:
            names.append(fill)
        said = f"the commonest value, '{fill}'" if names else f"the mean, {fill:.6g}"
        warn(
            f"{records.name}, {records.places(missing)}: {missing.sum():,} missing values of "
            f"{covariate.title} were filled in with {said}, without regard to arm."
        )
        return np.where(missing, names.index(fill) if isinstance(fill, str) else fill, values)

    def _term(self, records: Records, covariate: Covariate) -> Term:
        """Slopes keep their positions from one look's file to the next."""
        title = covariate.title
        values = self._filled(records, covariate)
        places = records.memory.setdefault("slopes", {})
        names = covariate.categories
        slopes = [places.setdefault((title, name), len(places)) for name in names or [""]]
        if len(places) > MOST_SLOPES:
            raise InputError(
                f"{records.name}: with {title}, the covariates need {len(places):,} slopes, one "
                f"for each category; the limit is {MOST_SLOPES}"
            )
        if values.min() == values.max():
            cause = f"the covariate {title} is the same for every patient; leave it out"
            raise InputError(f"{records.name}: {cause}")
        if names:
            records.note(f"The covariate {title} has {len(names)} categories: {listing(names)}.")
            return Term(title, np.array(slopes, np.int16)[values.astype(int)], slopes, False)
        records.note(
            f"The covariate {title} is a number, from {values.min():.6g} to {values.max():.6g}."
        )
        _warn_of_numbers(records, covariate, values)
        return Term(title, values, slopes, True)

    def _refuse_if_fixed(self, records: Records, term: Term) -> None:
        """If it never varies within a cell."""

        def is_fixed_by(groups: Ints) -> bool:
            one = np.zeros(groups.max() + 1)
            one[groups] = term.values
            return bool((one[groups] == term.values).all())

        size = len(self.design.subgroups)
        if is_fixed_by(records.cells % size):
            cause = "is fixed by the subgroup, which the analysis allows for already"
        elif is_fixed_by(records.cells // size):
            cause = "is the arm itself, so adjusting for it would remove the effect"
        elif is_fixed_by(records.cells):
            cause = "never varies within a cell, so it cannot be told from the effect"
        else:
            return
        raise InputError(f"{records.name}: the covariate {term.title} {cause}; leave it out")

    def _check(self, records: Records, terms: list[Term], cells: Adjustable) -> None:
        """A slope that cannot be estimated is harmless only if no effect depends on it."""
        used = adjusted.fit(self.scale, cells).used[0]
        within = cells.within[0, :, :-1]
        offsets = adjusted.offsets_of(cells)
        spread = np.sqrt(adjusted.variation(cells, offsets)[0])
        unit = np.sqrt(np.diag(within)[used])
        products = within[np.ix_(used, used)] / np.outer(unit, unit)
        for term in terms:
            idle = [i for i in term.slopes if not used[i]]
            weights = np.linalg.solve(products, within[np.ix_(used, idle)] / unit[:, None])
            left = offsets[..., idle] - offsets[..., used] / unit @ weights
            behind = np.flatnonzero(used)[(np.abs(weights) > 1e-6 * spread[idle]).any(axis=1)]
            others = [x.title for x in terms if x is not term and set(x.slopes) & set(behind)]
            if (np.abs(left) * np.sqrt(cells.n.sum()) > 1e-3 * spread[idle]).any():
                raise InputError(
                    f"{records.name}: in these data the effects cannot be told from "
                    f"{listing([*others, term.title])}. Leave one out, or merge rare categories."
                )
            if others and len(idle) > (not term.is_number):
                warn(
                    f"{records.name}: the covariate '{term.title}' is collinear with "
                    f"{listing(others)}. What they share was counted once."
                )

    def reduce(self, records: Records, outcome: Floats) -> Adjustable:
        terms = [self._term(records, covariate) for covariate in records.covariates]
        for term in terms:
            self._refuse_if_fixed(records, term)
        shape = 1, len(self.design.arms), len(self.design.subgroups)
        cells = statistics(records, terms, outcome, shape)
        self._check(records, terms, cells)
        return cells
