"""The command, its record, and that it can fail."""

import math
import platform
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
from helpers import word_text

import trialsim
from trialsim.analysers import mixtures
from trialsim.engine import judge
from trialsim.validation import cases
from trialsim.validation.case import Case, Check

EVERY = {case.name: case for own in cases.by_kind().values() for case in own}
SOME = [EVERY[name] for name in ("Posteriors: three arms", "A beta posterior", "Assurance")]


def validated(cli, monkeypatch, chosen):
    monkeypatch.setattr(cases, "by_kind", lambda: {"Some": chosen})
    run = cli("validate", "--out", "v")
    (report,) = Path("v").glob("*.docx")
    return run, word_text(report), pd.read_csv(report.with_suffix(".csv"))


def test_the_record_is_dated_and_holds_every_check(cli, monkeypatch, tmp_path):
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    run, text, table = validated(cli, monkeypatch, SOME)
    assert run.status == 0 and f"all {len(table)} checks, in 3 cases" in run.out
    assert today in text or today != f"{datetime.now(UTC):%Y-%m-%d}"
    for expected in (trialsim.__version__, platform.machine(), "numba", "JAGS", "7/24: median"):
        assert expected in text
    assert table.passes.all() and (abs(table.found - table.expected) <= table.tolerance).all()
    assert set(table.source) == {case.source for case in SOME} and str(tmp_path) not in text


def test_a_broken_model_fails(cli, monkeypatch):
    right = mixtures.partition_prior
    monkeypatch.setattr(mixtures, "partition_prior", lambda weights: right(weights[::-1]))
    run, text, table = validated(cli, monkeypatch, SOME)
    assert run.status == 1 and "FAILED: 1 of 3" in run.out and "three arms failed" in text
    assert table.quantity[~table.passes].str.match("BHARP").all()


def test_a_broken_rule_fails(cli, monkeypatch):
    right = judge.thresholds_of

    def lax(*arguments):
        return [replace(look, efficacy=look.efficacy - 0.01) for look in right(*arguments)]

    monkeypatch.setattr(judge, "thresholds_of", lax)
    run, _, table = validated(cli, monkeypatch, SOME)
    assert run.status == 1 and set(table.case[~table.passes]) == {"Assurance"}


@pytest.mark.parametrize(
    "checks", [lambda: [1 / 0], lambda: [], lambda: [Check("x", 1, math.nan, 1)]]
)
def test_a_case_that_breaks_or_finds_nothing_fails_and_the_rest_go_on(cli, monkeypatch, checks):
    run, text, table = validated(cli, monkeypatch, [Case("bad", "none", checks), SOME[1]])
    assert run.status == 1 and "bad: FAIL" in text and "A beta posterior: pass" in text
    assert table.passes.sum() == 8


def test_a_bad_folder_is_refused_before_any_work(cli, tmp_path):
    (tmp_path / "file").touch()
    run = cli("validate", "--out", "file")
    assert run.status == 2 and "pass" not in run.err
