"""What every figure shares: a style that is safe for colour-blind readers, and saving."""

import functools
import io
import textwrap
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from trialsim.errors import InputError
from trialsim.support import files

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")

# Okabe and Ito's palette. Markers repeat the distinction, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
MARKERS = "os^DvPX*h"
DECISION_STYLES = {
    "efficacy": ("#0072B2", "^"),
    "futility": ("#D55E00", "v"),
    "continue": ("#444444", "o"),
    "inconclusive": ("#777777", "s"),
    "covered": ("#56B4E9", "D"),
    "follow-up": ("#009E73", "P"),
}
FORMATS = (".png", ".svg", ".pdf")
_STYLE: Any = {
    "text.parse_math": False,  # a name such as $x_1$ is text
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # which spares a search for room above each panel
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.2,
    "svg.fonttype": "none",
    "svg.hashsalt": "trialsim",
}


def styled(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    @functools.wraps(draw)
    def inside_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        with matplotlib.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return inside_style


def series(position: int) -> dict[str, Any]:
    return {"color": COLOURS[position % len(COLOURS)], "marker": MARKERS[position % len(MARKERS)]}


def short(name: Any, width: int = 32) -> str:
    """Cut from the middle, since similar names tend to differ at their ends."""
    text = str(name)
    return text if len(text) <= width else f"{text[: width // 2]}…{text[-(width - 1) // 2 :]}"


def wrapped(text: str, width: int = 34) -> str:
    return textwrap.fill(short(text, 3 * width), width)


def panels(
    count: int, columns: int, size: tuple[float, float], margin: float = 0.7, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A grid of `count` panels, each of this size in inches, with room to the left for labels."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(
        (max(columns * size[0] + margin, 5.0), rows * size[1] + 0.7), layout="constrained"
    )
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def legend(figure: Figure, entries: dict[str, Any], columns: int = 4) -> None:
    """Labels are set afterwards because matplotlib drops those that start with an underscore."""
    box = figure.legend(
        entries.values(), ["-"] * len(entries), loc="outside lower center", ncols=columns
    )
    for text, label in zip(box.get_texts(), entries, strict=True):
        text.set_text(short(label, 48))


def ratio_axis(axes: Axes, low: float, high: float, which: str = "x") -> None:
    """Logarithmic, with plain numbers. It takes in 1, and stops short of absurd ratios."""
    low = min(max(low, 1e-4), 1.0) / 1.3
    high = max(min(high, 1e4), 1.0) * 1.3
    steps: tuple[float, ...] = (1,)
    if high / low < 8:
        steps = (1, 1.5, 2, 3, 5, 7)
    elif high / low < 150:
        steps = (1, 2, 5)
    ticks = [
        x for power in range(-4, 5) for step in steps if low <= (x := step * 10.0**power) <= high
    ]
    ticks = ticks[ticks.index(1) % 2 :: 2] if len(ticks) > 6 else ticks
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_ticks([], minor=True)
    axes.set(**{f"{which}lim": (low, high)})


def heat_map(axes: Axes, matrix: np.ndarray, names: Sequence[str]) -> Any:
    """Of probabilities, with the numbers written in where they fit."""
    image = axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1)
    labels = [short(name, 18) for name in names]
    step = -(-len(names) // 25)
    upright = max(map(len, labels)) <= 2
    axes.set_xticks(
        range(0, len(names), step),
        labels[::step],
        rotation=0 if upright else 45,
        ha="center" if upright else "right",
    )
    axes.set_yticks(range(0, len(names), step), labels[::step])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for (row, column), value in np.ndenumerate(matrix if len(names) <= 8 else []):
        colour = "white" if value > 0.6 else "black"
        axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=7.5)
    return image


def _print_svg(figure: Figure, buffer: io.BytesIO, dpi: float) -> None:
    """`savefig` would draw everything twice."""
    canvas, usual = figure.canvas, figure.dpi
    figure.dpi = dpi  # of any image in it
    try:
        undated = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        FigureCanvasSVG(figure).print_svg(buffer, metadata=undated)
    finally:
        figure.set_canvas(canvas)
        figure.dpi = usual


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    dpi = min(200, 8000 / max(figure.get_size_inches()))
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
            _print_svg(figure, buffer, dpi)
        else:
            undated = {"CreationDate": None} if kind == "pdf" else None
            figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    return buffer.getvalue()


def check_path(path: Path) -> Path:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(FORMATS)}")
    files.output_folder(path.parent)
    return path


def save(figure: Figure, path: Path) -> Path:
    return files.write(check_path(path), render(figure, path.suffix[1:].lower()))
