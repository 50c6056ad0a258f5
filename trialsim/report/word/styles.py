"""The page and its styles. All formatting is by style, so that a template's own can take over."""

from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

TEXT_WIDTH = Mm(166)  # of A4; it fits US Letter too
TEXT_HEIGHT = Mm(215)  # less room for a caption
_FONT = "Calibri"
_INK = RGBColor(0x1F, 0x3A, 0x5F)
# By style: its size, and the space above and below it, in points.
_BUILT_IN = {
    "Normal": (10.5, 0, 6),
    "Body Text": (10.5, 0, 6),
    "List Bullet": (10.5, 0, 3),
    "Title": (22, 0, 8),
    "Subtitle": (13, 0, 12),
    "Heading 1": (15, 18, 6),
    "Heading 2": (12, 12, 4),
    "Heading 3": (10.5, 10, 3),
    "Caption": (9.5, 8, 4),
    "Footer": (8.5, 0, 0),
}
_OUR_OWN = {
    "Note": (9, 4, 8),
    "Caution": (10.5, 4, 6),
    "Equation": (10.5, 0, 4),
    "Figure": (10.5, 0, 4),
    "Listing": (7.5, 0, 0),
    "Table Text": (9, 1, 1),
    "Table Number": (9, 1, 1),
    "Table Group": (9, 1, 1),
    "Table End": (4, 0, 0),
}
_RULES = """
<w:tblPr {}>
  <w:tblBorders>
    <w:top w:val="single" w:sz="8" w:color="444444"/>
    <w:bottom w:val="single" w:sz="8" w:color="444444"/>
    <w:insideH w:val="single" w:sz="2" w:color="BBBBBB"/>
  </w:tblBorders>
  <w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar>
</w:tblPr>
"""
_MARGIN_BAR = '<w:pBdr {}><w:left w:val="single" w:sz="18" w:space="6" w:color="D55E00"/></w:pBdr>'


def _set(style: Any, size: float, above: float, below: float) -> None:
    # The library's template gives some styles a theme's fonts and colours, and rules.
    for inherited in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
        inherited.getparent().remove(inherited)
    style.font.name = _FONT
    style.font.size = Pt(size)
    style.paragraph_format.space_before = Pt(above)
    style.paragraph_format.space_after = Pt(below)
    style.paragraph_format.line_spacing = 1.0


def _add_styles(styles: Any) -> None:
    for name in _OUR_OWN:
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    for name, sizes in (_BUILT_IN | _OUR_OWN).items():
        _set(styles[name], *sizes)
    for name in ("Title", "Heading 1", "Heading 2", "Heading 3", "Caption"):
        styles[name].font.bold = True
        styles[name].font.color.rgb = _INK
        styles[name].paragraph_format.keep_with_next = True
    styles["Listing"].font.name = "Courier New"
    styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    for name in ("Figure", "Equation", "Table Group"):
        styles[name].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    styles["Caution"].element.pPr.insert(0, parse_xml(_MARGIN_BAR.format(nsdecls("w"))))
    table = styles.add_style("Report Table", WD_STYLE_TYPE.TABLE)
    table.base_style = styles["Normal Table"]
    table.element.append(parse_xml(_RULES.format(nsdecls("w"))))


def blank_document() -> Any:
    document = docx.Document()
    section = document.sections[0]
    section.page_width = Mm(210)
    section.page_height = Mm(297)
    section.left_margin = section.right_margin = Mm(22)
    section.top_margin = section.bottom_margin = Mm(22)
    _add_styles(document.styles)
    for version in document.settings.element.xpath(".//*[@w:name='compatibilityMode']"):
        version.set(qn("w:val"), "15")  # or Word opens it as a document of 2010
    return document
