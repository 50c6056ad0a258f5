"""The Word reports of a run and of an analysis."""

import html
import re
import shutil
import subprocess
import zipfile

import docx
import pytest
from cases.designs import MARKED_UP, MARKUP
from helpers import (
    AWKWARD_NAMES,
    INPUTS,
    REFERENCE,
    ROOT,
    design,
    one_cell,
    row,
    saved,
    tool,
    word_text,
)
from hypothesis import given
from hypothesis import strategies as st

import trialsim
from trialsim.report.detail_tables import Table, entries_of
from trialsim.report.word import grid
from trialsim.report.word.document import MOST_ROWS, Document

SECTIONS = [
    "Design",
    "Models and priors",
    "Decision rules",
    "Scenarios",
    "Results",
    "Error control",
    "Comparison with a fixed design",
    "Example trials",
    "Limitations",
    "Software and reproducibility",
]


def styled(path, style):
    return [p for p in docx.Document(path).paragraphs if p.style.name == style]


def rows_of(path):
    tables = docx.Document(path).tables
    return [[cell.text for cell in line.cells] for table in tables for line in table.rows]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    trial = trialsim.load_design(ROOT / "configs/select_and_confirm.yaml")
    found = trialsim.simulate(
        trial, replicates=60, compare_fixed=True, out=tmp_path_factory.mktemp("word")
    )
    trialsim.write_report(found, format="docx")
    return found


@pytest.fixture(scope="module")
def report(results):
    return results.folder / "report.docx"


def test_its_order_is_a_submissions_and_its_parts_are_words_own(report):
    assert [p.text for p in styled(report, "Heading 1")] == SECTIONS
    document = docx.Document(report)
    fields = document.element.xpath("//w:fldSimple/@w:instr")
    tables = len(document.tables) - word_text(report).count(", continued\n")
    for kind, count in (("Figure", len(document.inline_shapes)), ("Table", tables)):
        numbers = re.findall(rf"^{kind} (\d+)\. ", word_text(report), re.M)
        assert numbers == [str(n) for n in range(1, count + 1)] and count > 2
        assert sum(field.startswith(f"SEQ {kind}") for field in fields) == count
    assert len(document.element.xpath("//m:oMath")) > 10
    assert all(document.element.xpath("//wp:docPr/@descr"))


def test_it_has_the_hypotheses_boundaries_and_errors(results, report):
    rows = rows_of(report)
    assert ["drug in population 'upper two'", "Δ ≤ 0", "Δ > 0", "The closed test"] in rows
    assert any(line[-2] == "2.962588" for line in rows)  # rpact's, at half the information
    power = row(results.summary, "power_any", scenario="all benefit", analyser="BHARP")
    shown = f"{power.value:.3f} ({power.lower:.3f}–{power.upper:.3f})", f"{power.mc_se:#.2g}"
    assert any(line[:3] == ["Some true claim made", *shown] for line in rows)


def test_it_says_all_that_the_pages_lists_say(results, report):
    page = trialsim.write_report(results).read_text("utf-8")
    items = [html.unescape(re.sub("<[^>]*>", "", x)) for x in re.findall("<li>(.*?)</li>", page)]
    text = word_text(report)
    missing = [item for item in items if item not in text]
    assert len(items) > 30 and [item.split(":")[0] for item in missing] == ["BHARP", "IND"]


def test_its_yaml_repeats_the_run(results, report, cli, tmp_path):
    command, *lines = (p.text for p in styled(report, "Listing"))
    (tmp_path / "design.yaml").write_text("\n".join(lines), "utf-8")
    assert cli(*command.split()[1:], "--no-report").status == 0
    for name in ("summary.csv", "fixed_comparison.csv"):
        assert (tmp_path / "repeat" / name).read_bytes() == (results.folder / name).read_bytes()


@pytest.mark.long
def test_libreoffice_opens_it(report, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = [tool("soffice"), profile, "--headless", "--convert-to", "pdf", "--outdir", tmp_path]
    subprocess.run([*convert, report], check=True, capture_output=True, timeout=180)
    read = [tool("pdftotext"), tmp_path / "report.pdf", "-"]
    text = subprocess.run(read, check=True, capture_output=True, encoding="utf-8").stdout
    assert all(title in text for title in SECTIONS) and "Dirichlet" in text
    assert "¿" not in text  # which marks an equation that it could not read


def test_an_edited_report_is_kept_and_a_stale_one_is_named(cli, tmp_path):
    path = saved(tmp_path, one_cell(0, replicates=3))
    assert cli("run", path, "--out", "o", "--no-report").status == 0
    assert [cli("report", "o", "--format", "docx").status for _ in range(2)] == [0, 0]
    assert "report.docx" not in cli("run", path, "--out", "o", "--no-report").err
    edited = docx.Document("o/report.docx")
    edited.core_properties.last_modified_by = "A statistician"
    edited.save("o/report.docx")
    before = (tmp_path / "o/report.docx").read_bytes()
    refused = cli("report", "o", "--format", "docx")
    assert refused.status == 2 and "has been edited" in refused.err
    again = cli("run", path, "--out", "o", "--no-report", "--overwrite", "--seed", 8)
    assert "report.docx describes an earlier run" in again.err
    assert (tmp_path / "o/report.docx").read_bytes() == before


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text(tmp_path):
    field = '{ INCLUDETEXT "x" }</w:t>&amp;\uffff'
    trial = MARKED_UP.replace({"populations": {field: {"subgroups": "all"}}, "replicates": 3})
    run = trialsim.write_report(trialsim.simulate(trial), tmp_path / "run.DOCX")
    patients = trialsim.trace(trial, 1).patients
    analysis = trialsim.analyse(trial, patients).write_report(tmp_path / "analysis.docx")
    for path in (run, analysis):
        assert all(name in word_text(path) for name in (MARKUP, *AWKWARD_NAMES, field[:-1]))
        fields = docx.Document(path).element.xpath("//w:fldSimple/@w:instr | //w:instrText")
        assert all(text.startswith("SEQ ") for text in fields)
        with zipfile.ZipFile(path) as package:
            assert b"External" not in package.read("word/_rels/document.xml.rels")


def test_the_committees_report_has_warnings_and_decisions_first(cli, tmp_path):
    run = cli("analyse", INPUTS / "design.yaml", INPUTS / "missing_code.csv", "--out", "o")
    path = tmp_path / "o/analysis.docx"
    titles = [p.text for p in styled(path, "Heading 1")]
    assert titles == ["Warnings", "What the rules decide", "Estimates", "Data and methods"]
    assert all(f"warning: {p.text}" in run.err for p in styled(path, "Caution"))
    intervals = [x for line in rows_of(path) for x in line if re.fullmatch(r"\S+\d to \S+", x)]
    assert intervals and all(interval in run.out for interval in intervals)


@pytest.mark.long
@pytest.mark.parametrize("stored", sorted(REFERENCE.glob("format_v*")), ids=lambda path: path.name)
def test_every_stored_format_has_one(stored, tmp_path):
    path = trialsim.write_report(shutil.copytree(stored, tmp_path / "old"), format="docx")
    assert [p.text for p in styled(path, "Heading 1")] == SECTIONS


def test_a_study_with_no_rules_or_looks():
    study = design(rules=None, looks=None, scenarios=[{"name": "x", "means": 0, "cell_sizes": 9}])
    text = word_text(trialsim.write_report(trialsim.simulate(study, replicates=1), format="docx"))
    assert "tests no hypothesis" in text and "no type I error" in text


def test_an_unknown_format_is_refused(results):
    with pytest.raises(trialsim.InputError, match="did you mean 'docx'"):
        trialsim.write_report(results, format="doc")


def test_a_table_that_is_cut_short_says_so(tmp_path):
    document = Document("x", "y")
    document.table(Table("long", [], ["n"], [entries_of(str(n)) for n in range(MOST_ROWS + 5)], 1))
    path = document.save(tmp_path / "x.docx")
    assert len(rows_of(path)) == MOST_ROWS + 1 and f"of {MOST_ROWS + 5} rows" in word_text(path)


@given(st.lists(st.text("aW. ", max_size=40), min_size=1, max_size=30))
def test_a_wide_table_is_split_and_loses_nothing(texts):
    columns = [str(n) for n in range(len(texts) + 1)]
    parts = list(grid.parts(Table("", [], columns, [entries_of("label", *texts)], 1)))
    assert [entry.text for part in parts for entry in part.rows[0][1:]] == texts
    for part in parts:
        assert part.rows[0][0].text == "label" and len(part.columns) <= grid.PAGE / 5 + 1
        assert sum(grid.shares(part)) == pytest.approx(1) and min(grid.shares(part)) > 0
