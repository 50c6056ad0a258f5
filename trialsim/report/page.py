"""report.html: one file, with nothing to fetch, for a reader who was not there."""

import base64
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from trialsim.report import detail_tables, figures, notes
from trialsim.report.content import Content

MOST_OPEN_ROWS = 60  # of pictures or of a table, before the rest is folded away


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figures.render(figure, "svg")).decode()


def page(content: Content) -> str:
    here = resources.files("trialsim.report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (here / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # it is rendered once, and optimising takes longer than that
    )
    environment.filters["image"] = _image
    design = content.design
    rows_in_a_picture = len(design.treated) * len(design.subgroups) + 6
    return environment.get_template("report.html").render(
        content._asdict(),
        notes=notes,
        style=(here / "report.css").read_text("utf-8"),
        open_pictures=max(MOST_OPEN_ROWS // rows_in_a_picture, 1),
        open_rows=MOST_OPEN_ROWS // 3,
        few_looks=len(design.looks) <= detail_tables.MOST_SHADED_LOOKS,
        matrix_limit=detail_tables.MOST_MATRIX_SUBGROUPS,
    )
