"""A design at another size."""

from trialsim.spec import recruitment
from trialsim.spec.design import Design
from trialsim.spec.looks.kinds import looks_of
from trialsim.spec.most_patients import most_patients


def resized(design: Design, size: int) -> Design:
    return design.replace(looks_of(design).resized(size))


def largest(design: Design) -> int:
    """That which the limit on a trial's patients allows."""
    patients = max(most_patients(design, scenario) for scenario in design.scenarios)
    return int(looks_of(design).size() * recruitment.MOST_PATIENTS / patients)


def unscaled(design: Design, sized: Design) -> list[str]:
    """`min_patients` stays as typed, which can silence the first look of a smaller trial."""
    if len(design.looks) < 2 or not looks_of(design).counts_patients:
        return []
    least = max(getattr(design.rules_for(label), "min_patients", 0) for label in design.analysers)
    cells = len(design.arms) * len(design.subgroups)
    before = looks_of(design).totals()[0] / cells
    after = looks_of(sized).totals()[0] / cells
    if not after < least <= before:
        return []
    return [
        f"min_patients is still {least}, but a cell now has about {after:.0f} patients at look 1, "
        "so that look will decide little."
    ]
