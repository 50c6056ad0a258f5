"""Which of a table's columns serves which purpose."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, combinations

from trialsim.data.layout import Layout
from trialsim.data.options import LABELS, Names, ReadOptions
from trialsim.data.table import Table, Wanted, fold
from trialsim.errors import InputError, listing, warn

Roles = dict[str, list[int]]  # positions in the header
COVARIATES = "covariates"  # their role


def wanted_by(design: Names, options: ReadOptions) -> Wanted:
    roles = ["arm", "subgroup", *(role for layout in options.layouts for role in layout.required)]
    titles = [*chain(*({role: [role] for role in roles} | options.named).values())]
    titles += [title for layout in options.layouts for _, title in layout.aliases]
    covariates = [title for layout in options.layouts for title in layout.covariates]
    titles += [*covariates, *design.factors, *(entry.title for entry in options.filters)]
    values = [*options.missing, *(value for entry in options.filters for value in entry.values)]
    values += options.settings.get("event_values", [])
    levels = chain(*design.factors.values()) if design.factors else design.subgroups
    words = [*design.arms, *levels, *titles, *values]
    bulky = frozenset(map(fold, covariates))
    return Wanted(frozenset(map(fold, titles)), words, options.sheet, bulky)


def position(table: Table, title: str, advice: str) -> int:
    header = table.header
    if header.count(fold(title)) > 1:
        raise InputError(f"{table.header_place}: more than one column is called '{title}'")
    if fold(title) not in header:
        known = listing(filter(None, table.titles), 40)
        cause = f"{table.header_place}: there is no column '{title}' among {known}. {advice}"
        raise InputError(" ".join([cause, *table.notes]))
    return header.index(fold(title))


def _titles_for(table: Table, layout: Layout, role: str) -> list[str]:
    """Those of a role's usual titles that the header has."""
    usual = [role, *(title for aliased, title in layout.aliases if aliased == role)]
    return [title for title in usual if title in table.header]


def _layout(table: Table, options: ReadOptions) -> Layout:
    """The one that the user's options imply, or else the one that the header has."""
    named = [layout for layout in options.layouts if options.named.keys() & layout.roles]
    present = [
        layout
        for layout in options.layouts
        if all(
            role in options.named or _titles_for(table, layout, role)
            for role in layout.required[:2]
        )
    ]
    whole = [layout for layout in named if options.named.keys() <= {*LABELS, *layout.roles}]
    fitting = [layout for layout in whole if layout in present] or whole or named or present
    if len(fitting) > 1:
        flags = " or ".join(f"--{layout.required[:2][-1]}-column" for layout in fitting)
        raise InputError(
            f"{table.header_place}: these columns could be read in more than one way; choose "
            f"with {flags}"
        )
    return (fitting or options.layouts)[0]


def _by_factor(design: Names, titles: Sequence[str]) -> list[str]:
    """Subgroup columns in the factors' order: by name where they have one, or else as given."""
    levels = design.factors
    if len(titles) != len(levels):
        return list(titles)
    known = {fold(title): title for title in titles if fold(title) in map(fold, levels)}
    others = iter(title for title in titles if title not in known.values())
    ordered = {name: known.get(fold(name)) or next(others, titles[0]) for name in levels}
    for one, other in combinations((name for name in levels if fold(name) not in known), 2):
        if set(map(fold, levels[one])) == set(map(fold, levels[other])):
            warn(
                f"The column '{ordered[one]}' was taken as the factor '{one}', and "
                f"'{ordered[other]}' as '{other}', by their order. These have the same levels, so "
                "check that they are not swapped."
            )
    return list(ordered.values())


def _subgroup_titles(design: Names, table: Table, options: ReadOptions) -> list[str]:
    if given := options.named.get("subgroup"):
        mirrored = {"/".join(reversed(name.split("/"))) for name in design.subgroups}
        if len(given) > 1 and not design.factors and mirrored == set(design.subgroups):
            warn(
                f"Subgroups were read as {'/'.join(given)}, in that order. The other order would "
                "fit too; write the design's subgroups as factors to match columns by name."
            )
        return _by_factor(design, given)
    names = list(design.factors)
    if "subgroup" not in table.header and any(fold(name) in table.header for name in names):
        return names
    return ["subgroup"]


def _with_status(table: Table, options: ReadOptions) -> ReadOptions:
    """One of R's Surv columns holds both the times and the events."""
    if not table.statuses or not any("time" in layout.required for layout in options.layouts):
        return options
    titles = options.named.get("time") or _titles_for(table, options.layouts[0], "time")
    chosen = [i for i in table.statuses if not titles or table.header[i] == fold(titles[0])]
    if len(chosen) != 1 or options.named.keys() & {"event", "censor"}:
        return options
    pair = {"time": [table.titles[chosen[0]]], "event": [table.titles[table.statuses[chosen[0]]]]}
    return replace(options, named=options.named | pair)


def companions_of(table: Table, roles: Roles) -> dict[str, int]:
    """The columns that give the values' "unit" and "parameter", and the data's "trial_month"."""
    measured = [role for role in ("time", "exposure", "outcome", "mean") if role in roles]
    title = table.header[roles[measured[0]][0]] if measured else ""
    own = [title + ending for ending in ("u", "unit", "_unit", " unit", "_units", " units")]
    is_adam = title in ("aval", "chg")
    wanted = {
        "unit": [*own, *(["avalu"] if is_adam else []), "time_unit", "unit", "units"],
        "parameter": ["param"] if is_adam else [],
        "trial_month": ["trial_month"],
    }
    used = set(chain(*roles.values()))
    free = {title: i for i, title in enumerate(table.header) if i not in used}
    found = {key: [free[t] for t in titles if t in free] for key, titles in wanted.items()}
    return {key: positions[0] for key, positions in found.items() if positions}


def _check_uses(table: Table, layout: Layout, roles: Roles) -> None:
    used = [i for role, found in roles.items() if role not in ("id", COVARIATES) for i in found]
    # A change from baseline is rightly adjusted for that baseline.
    for role in roles.keys() - {"id", "baseline", COVARIATES}:
        for i in set(roles[role]) & set(roles[COVARIATES]):
            cause = f"'{table.titles[i]}' is the {role} itself, so it cannot be a covariate"
            raise InputError(f"{table.header_place}: {cause}")
    if len(set(used)) < len(used):
        raise InputError(f"{table.header_place}: one column is named for two purposes")
    for i in sorted(table.statuses.keys() & set(used) - set(roles.get("time", ()))):
        cause = f"'{table.titles[i]}' is a Surv, which only a survival outcome's time can be"
        raise InputError(f"{table.header_place}: {cause}")
    if roles["count"] and not layout.patients:
        cause = "these are summaries of cells, so leave out --count-column"
        raise InputError(f"{table.header_place}: {cause}")


def assign(design: Names, table: Table, options: ReadOptions) -> tuple[Layout, Roles]:
    if not table.titles:
        raise InputError(" ".join([f"{table.name}: the file is empty.", *table.notes]))
    options = _with_status(table, options)
    layout = _layout(table, options)
    if not layout.patients and any(other.covariates for other in options.layouts):
        cause = "these are summaries of cells, but adjusting for covariates needs patients' rows"
        raise InputError(f"{table.header_place}: {cause}")
    for key in sorted(options.settings.keys() - set(layout.settings)):
        flag = key.replace("_", "-").replace("values", "value")
        cause = f"--{flag} does not apply to these data under this design; leave it out"
        raise InputError(f"{table.name}: {cause}")
    pending = ["pending"] if "pending" in table.header else []
    titles = {"id": [], "arm": ["arm"], "pending": pending, "count": []} | options.named
    for role in set(layout.required) - options.named.keys():
        titles[role] = _titles_for(table, layout, role) or [role]
        if len(titles[role]) > 1:
            cause = f"{listing(titles[role])} could each be the {role}; choose with --{role}-column"
            raise InputError(f"{table.header_place}: {cause}")
    titles["subgroup"] = _subgroup_titles(design, table, options)
    # A trial with one arm, or one subgroup, needs no column to say which.
    for role, names in (("arm", design.arms), ("subgroup", design.subgroups)):
        if not (len(names) > 1 or role in options.named or role in table.header):
            titles[role] = []
    order = [*LABELS, *layout.required, *(r for r in layout.optional if r in options.named)]
    shapes = " or ".join(", ".join(entry.required) for entry in options.layouts)
    roles = {}
    for role in order:
        advice = f"Give arm, subgroup and either {shapes}; or name yours with --{role}-column."
        roles[role] = [position(table, title, advice) for title in titles.get(role, [role])]
    advice = "The design names it in outcome.covariates."
    roles[COVARIATES] = [position(table, title, advice) for title in layout.covariates]
    _check_uses(table, layout, roles)
    return layout, {role: found for role, found in roles.items() if found}
