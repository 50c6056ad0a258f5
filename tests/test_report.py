"""The report in a real browser, and users' names in every output."""

import base64
import csv
import html
import os
import re
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pandas as pd
import pytest
from helpers import AWKWARD_NAMES, ROOT, design, row, saved

import trialsim

MARKUP = '<img src="x.png"><script>document.title="ran"</script>'
TRIAL = design(
    name=MARKUP,
    arms=AWKWARD_NAMES[:2],
    subgroups=AWKWARD_NAMES[2:],
    recruitment={"rate": 10},
    analysers={"_$a^$": {"model": "bharp"}, "=1+1": {"model": "ind"}},
    scenarios=[{"name": name, "means": 0.3} for name in (MARKUP, "../../up", "NA")],
)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    found = trialsim.simulate(TRIAL, out=tmp_path_factory.mktemp("report") / "deep" / "out")
    trialsim.write_report(found)
    return found


def test_in_a_browser(results, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        assert not os.environ.get("TRIALSIM_REQUIRE_BROWSER"), "Chromium is not installed"
        pytest.skip("the report was not opened in a browser, because Chromium is not installed")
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


def test_names_stay_text_in_the_terminal_and_through_an_export(cli, tmp_path):
    path = saved(tmp_path, TRIAL)
    traced = cli("trace", path, "--out", "out")
    analysed = cli("analyse", path, "out/trace_patients.csv", "--out", "out")
    for run in (traced, analysed):
        assert run.status == 0 and all(name in run.out for name in AWKWARD_NAMES)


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


def test_the_paper_comes_out_whole(cli, tmp_path):
    run = cli("paper", "--replicates", 1)
    folder = tmp_path / "results/paper-1"
    assert run.status == 0 and not (tmp_path / "results/paper").exists()
    links = re.findall(r"\]\((.*?)\)", (folder / "README.md").read_text())
    assert len(links) == 32 and all((folder / link).stat().st_size for link in links)
    assert (folder / "table1.csv").read_text() == (ROOT / "results/paper/table1.csv").read_text()
    assert len(pd.read_csv(folder / "comparison.csv")) == 2 * 48 + 5 * 6 + 12 + 1


def test_help_and_check_import_nothing_heavy():
    code = (
        "import sys, trialsim, trialsim.cli.main; trialsim.check(sys.argv[1]);"
        "print({'numba', 'pandas', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, ROOT / "configs/placebo_enrichment.yaml"],
        capture_output=True,
        text=True,
    )
    assert run.stdout.strip() == "set()"


def test_every_public_name_is_importable_and_documented():
    manual = (ROOT / "docs/python.md").read_text()
    assert all(getattr(trialsim, name) and f"`{name}" in manual for name in trialsim.__all__)


def test_the_readmes_design_runs(cli, tmp_path):
    typed = re.search(r"```yaml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    (tmp_path / "readme.yaml").write_text(typed)
    run = cli("run", "readme.yaml", "--replicates", 50)
    assert run.status == 0 and "Claimed: selected" in run.out and "warning" not in run.err
