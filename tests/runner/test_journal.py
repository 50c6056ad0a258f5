"""Resuming a search."""

import pytest
from cases.designs import SHAPED
from helpers import one_cell

import trialsim
from trialsim.runner import journal


def test_an_interrupted_search_resumes_to_the_same_answer(tmp_path, monkeypatch):
    trial, put, done = one_cell(0, rules=SHAPED), journal.Journal.put, []

    def counted(*arguments):
        put(*arguments)
        done.append(1)
        if len(done) == stop:
            raise KeyboardInterrupt

    def search(name):
        done.clear()
        return trialsim.calibrate(trial, replicates=2000, jobs=1, out=tmp_path / name)

    monkeypatch.setattr(journal.Journal, "put", counted)
    stop = 0
    whole, chunks = search("whole"), len(done)
    stop = chunks - 2
    with pytest.raises(KeyboardInterrupt):
        search("cut")
    assert search("cut").table.equals(whole.table) and len(done) == 2
    assert not (tmp_path / "cut" / journal.FOLDER).exists()
