"""The paper's studies."""

import re
from functools import cache, partial

import pandas as pd
import pytest
from helpers import ROOT

from trialsim.report import figures


@pytest.mark.long
def test_the_paper_comes_out_whole(cli, tmp_path, monkeypatch):
    # Each figure is drawn once. .ci/check-package draws them in both formats.
    draw = cache(partial(figures.render, kind="pdf"))
    monkeypatch.setattr(figures, "render", lambda figure, kind: draw(figure))
    run = cli("paper", "--replicates", 1)
    folder = tmp_path / "results/paper-1"
    assert run.status == 0 and not (tmp_path / "results/paper").exists()
    links = re.findall(r"\]\((.*?)\)", (folder / "README.md").read_text())
    assert len(links) == 32 and all((folder / link).stat().st_size for link in links)
    assert (folder / "table1.csv").read_text() == (ROOT / "results/paper/table1.csv").read_text()
    assert len(pd.read_csv(folder / "comparison.csv")) == 2 * 48 + 5 * 6 + 12 + 1
