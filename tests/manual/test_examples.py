"""The manual's examples load, and it names the whole public interface."""

import re

from helpers import ROOT

import trialsim


def test_every_public_name_is_importable_and_documented():
    manual = (ROOT / "docs/python.md").read_text()
    assert all(getattr(trialsim, name) and f"`{name}" in manual for name in trialsim.__all__)


def test_the_readmes_design_runs(cli, tmp_path):
    typed = re.search(r"```yaml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    (tmp_path / "readme.yaml").write_text(typed)
    run = cli("run", "readme.yaml", "--replicates", 50)
    assert run.status == 0 and "Claimed: selected" in run.out and "warning" not in run.err
