"""The report as a page."""

import base64
import csv
import gc
import html
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pandas as pd
import pytest
from cases.designs import MARKED_UP, MARKUP
from helpers import AWKWARD_NAMES, design, row, tool

import trialsim


@pytest.mark.long
def test_a_report_outlives_results_that_were_never_stored():
    path = trialsim.write_report(trialsim.simulate(design(replicates=2)))
    unreported = trialsim.simulate(design(replicates=2)).folder
    gc.collect()
    assert "Main results" in path.read_text("utf-8") and path.with_name("manifest.json").exists()
    assert not unreported.exists() and not path.with_name("replicates").exists()
    shutil.rmtree(path.parent)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    found = trialsim.simulate(MARKED_UP, out=tmp_path_factory.mktemp("report") / "deep" / "out")
    trialsim.write_report(found)
    return found


def test_in_a_browser(results, tmp_path):
    browser = tool("chromium", "chromium-browser", "google-chrome")
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    # Without its content security policy, the page is free to show what it would fetch or run.
    page = (results.folder / "report.html").read_text()
    (tmp_path / "report.html").write_text(re.sub("<meta http-equiv.*?>", "", page))
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = (
            "headless disable-gpu disable-quic no-first-run disable-background-networking "
            "disable-component-update disable-sync dump-dom"
        )
        command = [
            browser,
            *(f"--{flag}" for flag in flags.split()),
            f"--user-data-dir={tmp_path / 'profile'}",
        ]
        command += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        url = f"http://127.0.0.1:{server.server_port}/report.html"
        dom = subprocess.run([*command, url], capture_output=True, text=True, timeout=120).stdout
        server.shutdown()

    assert set(asked) - {"/favicon.ico"} == {"/report.html"}
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'<[^>]*(?:src|href)="([^"]*)', dom)
    )
    assert not re.search(r"<script|<b>|url\(|@import|<title>ran", dom)
    text = html.unescape(re.sub("<[^>]*>", " ", dom))
    power = row(results.summary, "power_arm", scenario="NA", analyser="=1+1")
    sections = [
        "Main results",
        "crossover δ",
        "Decisions by cell",
        "Stopping",
        "Mean duration",
        "RMSE",
        "Co-clustering",
        "Example trials",
        "Limitations",
        "seed is 7",
        "trialsim run manifest.json",
    ]
    for expected in (*sections, MARKUP, *AWKWARD_NAMES, f"({power.lower:.3f}–{power.upper:.3f})"):
        assert expected in text


def test_names_stay_text_in_files_and_figures(results):
    top = results.folder.parents[1]
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in top.rglob("*"))
    assert [path.name for path in top.iterdir()] == ["deep"]
    with (results.folder / "summary.csv").open() as file:
        assert not any(field.startswith("=") for line in csv.reader(file) for field in line)
    pd.testing.assert_frame_equal(trialsim.load_results(results.folder).summary, results.summary)
    images = re.findall(r"base64,([^\"]*)", (results.folder / "report.html").read_text())
    drawn = html.unescape("".join(base64.b64decode(image).decode() for image in images))
    assert all(f">{name}<" in drawn for name in ("_$a^$", "=SUM(A1)", "<b>"))


def test_an_estimation_only_study_has_a_report():
    study = design(
        rules=None,
        looks=None,
        scenarios=[{"name": "x", "means": 0, "cell_sizes": [0, 1, 30]}],
        replicates=1,
    )
    page = trialsim.write_report(results := trialsim.simulate(study)).read_text()
    assert "RMSE" in page and "alse-positive rate" not in page
    assert row(results.summary, "sample_size", analyser="IND").value == 62
