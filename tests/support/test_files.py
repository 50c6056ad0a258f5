"""Writing files."""

import pandas as pd
import pytest
from helpers import design

import trialsim


@pytest.mark.parametrize("name, start", [("plain", b"scenario,"), ("sévère", b"\xef\xbb\xbfscen")])
def test_csv_files_tell_excel_of_utf_8_when_they_need_to(name, start):
    results = trialsim.simulate(design(scenarios=[{"name": name, "means": 0}], replicates=2))
    assert (results.folder / "summary.csv").read_bytes().startswith(start)
    assert set(pd.read_csv(results.folder / "summary.csv").scenario) == {name}
    pd.testing.assert_frame_equal(trialsim.load_results(results.folder).summary, results.summary)
