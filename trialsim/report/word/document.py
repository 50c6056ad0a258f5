"""Writing a Word document, from top to bottom. Whatever it is given stays text."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from matplotlib.figure import Figure

import trialsim
from trialsim.errors import InputError
from trialsim.keys.equations import Stated
from trialsim.report import figures
from trialsim.report.detail_tables import Table
from trialsim.report.word import grid, maths, styles
from trialsim.support import files

MOST_ROWS = 400  # of one table
_MOST_ROWS_KEPT_TOGETHER = 24
_AUTHOR = "trialsim"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_EMUS_IN_AN_INCH = 914_400


def _legal(text: str) -> str:
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], text)


def _field(paragraph: Any, instruction: str, shown: str) -> None:
    """A number that Word keeps up to date."""
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run(shown).element)
    paragraph._p.append(field)


def written_today() -> str:
    return f"Written by trialsim {trialsim.__version__} on {date.today().isoformat()}."


def check_replaceable(path: Path) -> None:
    """A word processor records who saved a document last."""
    if not path.exists():
        return
    try:
        with zipfile.ZipFile(path) as package, package.open("docProps/core.xml") as properties:
            is_ours = f">{_AUTHOR}</cp:lastModifiedBy>".encode() in properties.read(100_000)
    except (zipfile.BadZipFile, KeyError):
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{path} has been edited, or is not from trialsim. Move or rename it first."
        )


class Document:
    def __init__(self, title: str, subtitle: str) -> None:
        self._file = styles.blank_document()
        self._style_ids = {style.name: style.style_id for style in self._file.styles}
        self._counts = Counter[str]()
        about = self._file.core_properties
        about.title = _legal(title)
        about.author = about.last_modified_by = _AUTHOR
        about.comments = ""
        about.created = about.modified = datetime.now(UTC)
        footer = self._file.sections[0].footer.paragraphs[0]
        footer.add_run(f"{_legal(figures.short(title, 90))}  |  Page ")
        _field(footer, "PAGE", "1")
        self._paragraph(title, "Title")
        self._paragraph(subtitle, "Subtitle")

    def _fill(self, paragraph: Any, text: str, style: str) -> Any:
        paragraph._p.style = self._style_ids[style]  # the library would search its styles each time
        if text:
            paragraph.add_run(_legal(text))
        return paragraph

    def _paragraph(self, text: str, style: str) -> Any:
        return self._fill(self._file.add_paragraph(), text, style)

    def _each(self, texts: Iterable[str], style: str) -> None:
        for text in filter(None, texts):
            self._paragraph(text, style)

    def heading(self, text: str, level: int = 1) -> None:
        self._paragraph(text, f"Heading {level}")

    def text(self, *paragraphs: str) -> None:
        self._each(paragraphs, "Body Text")

    def bullets(self, items: Iterable[str]) -> None:
        self._each(items, "List Bullet")

    def note(self, *paragraphs: str) -> None:
        self._each(paragraphs, "Note")

    def cautions(self, paragraphs: Iterable[str]) -> None:
        self._each(paragraphs, "Caution")

    def listing(self, text: str) -> None:
        self._each(text.split("\n"), "Listing")
        self._paragraph("", "Table End")

    def equations(self, statements: Iterable[Stated]) -> None:
        for words, equations in statements:
            last = self._paragraph(words, "Body Text")
            for text in equations:
                last.paragraph_format.keep_with_next = True
                last = self._paragraph("", "Equation")
                last._p.append(maths.equation(text))

    def _caption(self, kind: str, text: str) -> None:
        self._counts[kind] += 1
        paragraph = self._paragraph(f"{kind} ", "Caption")
        _field(paragraph, f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        paragraph.add_run(f". {_legal(text)}")

    def figure(self, figure: Figure, caption: str, note: str = "") -> None:
        self._caption("Figure", caption)
        width, height = figure.get_size_inches() * _EMUS_IN_AN_INCH
        shrink = min(styles.TEXT_WIDTH / width, styles.TEXT_HEIGHT / height, 1.0)
        paragraph = self._paragraph("", "Figure")
        paragraph.paragraph_format.keep_with_next = bool(note)
        image = io.BytesIO(figures.render(figure, "png"))
        picture = paragraph.add_run().add_picture(image, width=int(shrink * width))
        picture._inline.docPr.set("descr", _legal(caption))
        for side in ("distL", "distR"):
            picture._inline.set(side, "0")
        self.note(note)

    def table(self, table: Table, caption: str = "", note: str = "", prose: int = 0) -> None:
        """The last `prose` columns are words, and start at the left like the labels."""
        if len(table.rows) > MOST_ROWS:
            note = f"These are the first {MOST_ROWS} of {len(table.rows):,} rows. {note}"
            table = table._replace(rows=table.rows[:MOST_ROWS])
        self._caption("Table", caption or table.caption)
        *firsts, last = [table] if prose else grid.parts(table)
        for part in firsts:
            self._grid(part, prose, False)
            continued = self._paragraph(f"Table {self._counts['Table']}, continued", "Note")
            continued.paragraph_format.keep_with_next = True
        self._grid(last, prose, bool(note))
        self._paragraph(note, "Note" if note else "Table End")  # Word joins tables that touch

    def _grid(self, table: Table, prose: int, has_note: bool) -> None:
        count = len(table.columns)
        drawn = self._file.add_table(0, count, "Report Table")
        drawn.autofit = False
        for column, share in zip(drawn.columns, grid.shares(table), strict=True):
            column.width = int(share * styles.TEXT_WIDTH)
        numbers = range(table.labels, count - prose)
        kinds = ["Table Number" if column in numbers else "Table Text" for column in range(count)]
        if table.groups:
            self._groups(drawn, table.groups)
        self._row(drawn, table.columns, kinds, is_heading=True)
        is_short = len(table.rows) <= _MOST_ROWS_KEPT_TOGETHER
        for number, entries in enumerate(table.rows, start=1):
            texts = [entry.text for entry in entries]
            is_kept = is_short if number < len(table.rows) else has_note
            self._row(drawn, texts, kinds, is_kept=is_kept)

    def _row(
        self,
        drawn: Any,
        texts: list[str],
        kinds: list[str],
        is_heading: bool = False,
        is_kept: bool = True,
    ) -> Any:
        """Returns its cells. If it `is_kept`, it stays on the page of the next."""
        row = drawn.add_row()
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        if is_heading:
            row._tr.trPr.append(OxmlElement("w:tblHeader"))  # repeated on every page
        cells = row.cells
        for cell, text, kind in zip(cells, texts, kinds, strict=True):
            paragraph = self._fill(cell.paragraphs[0], text, kind)
            if is_kept:
                paragraph.paragraph_format.keep_with_next = True
            if is_heading and text:
                paragraph.runs[0].bold = True
        return cells

    def _groups(self, drawn: Any, groups: list[tuple[str, int]]) -> None:
        texts = [text for title, span in groups for text in (title, *[""] * (span - 1))]
        cells = self._row(drawn, texts, ["Table Group"] * len(texts), is_heading=True)
        start = 0
        for _, span in groups:
            cells[start].merge(cells[start + span - 1])
            start += span

    def save(self, path: Path) -> Path:
        content = io.BytesIO()
        self._file.save(content)
        return files.write(path, content.getvalue())
