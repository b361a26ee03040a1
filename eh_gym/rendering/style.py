"""The colours, fonts and files that every picture shares. Imports without Matplotlib."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from eh_gym._utils.extras import require
from eh_gym._utils.files import PathLike, atomic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Axes = Figure = object

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
ORANGE, SKY, GREEN, BLUE = "#E69F00", "#56B4E9", "#009E73", "#0072B2"
VERMILION, PURPLE, BLACK, GREY = "#D55E00", "#CC79A7", "#000000", "#777777"

FORMATS = ("png", "pdf", "svg")
_LONGEST_NAME = 34  # What fits above one column of panels.
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "text.parse_math": False,  # A policy may be called "$a_$".
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "eh-gym",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def need_matplotlib() -> None:
    require("matplotlib", "plot")


def styled() -> AbstractContextManager[None]:
    """Build and draw inside this: the user's own settings neither leak in nor change."""
    return require("matplotlib.style", "plot").context(["default", _STYLE])


def new_figure(width: float, height: float, dpi: int = 100) -> Figure:
    """A figure, sized in inches, that needs no display and that pyplot does not hold on to."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure((width, height), dpi, layout="constrained")).figure


def label(name: str) -> str:
    """A user's name for a policy on one short line. Paths differ at their ends, so both stay."""
    text = "".join(char if char.isprintable() else " " for char in name)
    return text if len(text) <= _LONGEST_NAME else f"{text[:12]}…{text[13 - _LONGEST_NAME :]}"


def format_of(path: PathLike, formats: Sequence[str] = FORMATS) -> str:
    """The format that a file name asks for. Call it before the work that the picture shows."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in formats:
        endings = ", ".join(f".{each}" for each in formats)
        raise ValueError(f"cannot draw {path}: the name must end in one of {endings}")
    need_matplotlib()
    return kind


def save(figure: Figure, path: PathLike, dpi: int = 150) -> None:
    """The same figure gives the same bytes."""
    kind = format_of(path)
    with styled(), atomic(path) as file:
        figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
