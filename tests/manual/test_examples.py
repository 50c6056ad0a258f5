"""The manual's examples load, and it names the whole public interface."""

import re

import pytest
from helpers import ROOT

import trialsim
from trialsim.spec.document import parse

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.stem} {number}": text
    for page in PAGES
    for number, text in enumerate(re.findall(r"```ya?ml\n(.*?)```", page.read_text("utf-8"), re.S))
}
# An example that is only part of a design is laid over this one.
REST = {
    "arms": ["placebo", "low dose", "high dose"],
    "control": "placebo",
    "subgroups": ["mild", "moderate", "severe"],
    "outcome": {"sd": 1},
    "looks": [100, 200, 300],
    "rules": {"x_E": 0, "P_E": 0.975},
    "analysers": ["IND"],
}


def load(text):
    keys, _ = parse(text, "the example")
    return trialsim.load_design(keys if "arms" in keys else REST | keys)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_yaml_example_loads(name):
    assert load(EXAMPLES[name]).analysers


def test_an_example_with_a_slip_does_not():
    assert len(EXAMPLES) > 8
    with pytest.raises(trialsim.InputError, match="unknown key 'x_e'"):
        load("rules: {x_e: 0}")


def test_every_public_name_is_importable_and_documented():
    manual = (ROOT / "docs/python.md").read_text()
    assert all(getattr(trialsim, name) and f"`{name}" in manual for name in trialsim.__all__)


def test_the_readmes_design_runs(cli, tmp_path):
    typed = re.search(r"```yaml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    (tmp_path / "readme.yaml").write_text(typed)
    run = cli("run", "readme.yaml", "--replicates", 50)
    assert run.status == 0 and "Claimed: selected" in run.out and "warning" not in run.err
