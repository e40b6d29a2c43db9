"""What all figures share: the paper's colours, panels, log axes, and saving."""

import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from relp.core.kernel import Floats
from relp.display.colours import dashes_for, strategy_colour
from relp.display.fonts import fallback_fonts
from relp.display.formats import brief, short

WIDTH = 11.0
REACH = 1e120  # beyond it, a log axis with its margins and ticks overflows
UNDRAWN = f"Figures leave out values under {brief(1 / REACH)} or over {brief(REACH)}."
# The first five are the paper's classes, in its colours.
FAMILIES = {
    "relp": ("RELP", "#d62728"),
    "reference": ("Reference", "#1f6fc0"),
    "competitor": ("Potential competitor", "#2a9a3a"),
    "mean-reversion": ("Mean reversion", "#8e4fbf"),
    "other": ("Other", "#7a7a7a"),
    "follow-the-winner": ("Follow the winner", "#56b4e9"),
    "price-tracking": ("Price tracking", "#00a896"),
    "pattern-matching": ("Pattern matching", "#8c564b"),
    "risk-control": ("Risk control", "#9e9d24"),
    "cost-aware": ("Cost aware", "#cc79a7"),
    "combining": ("Combining experts", "#2f4b7c"),
    "hindsight": ("Hindsight", "#111111"),
    "custom": ("Your own", "#e68a00"),
}
_LONGEST_LABEL = 45
_DASHES = ("-", (0, (4, 1.5)), (0, (2, 0.7)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)))
_RC: Any = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "savefig.dpi": 110,
    "pdf.fonttype": 42,
}


class _Figure(Figure):
    """A notebook shows it although pyplot, which relp leaves alone, does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=100)
        return picture.getvalue()


def family_style(family: str) -> tuple[str, str]:
    """Its name and its colour."""
    return FAMILIES.get(family, FAMILIES["custom"])


def line_styles(strategies: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """For each row, its strategy's colour, and a dash that tells it from those that look alike."""
    colours = list(map(strategy_colour, strategies.values()))
    return {
        row: {"color": colour, "linestyle": _DASHES[dash % len(_DASHES)], "zorder": 2 + strategy.startswith("relp")}
        for (row, strategy), colour, dash in zip(strategies.items(), colours, dashes_for(colours), strict=True)
    }


def panels(titles: Sequence[str], height: float = 2.9, columns: int = 3, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A titled panel for each, in rows of up to `columns`."""
    columns = 2 if len(titles) == 4 and columns == 3 else min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = _Figure(figsize=(WIDTH, rows * height + (1.6 if len(titles) == 1 else 0.9)), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for spare in axes[len(titles) :]:
        spare.remove()
    for panel, title in zip(axes, titles, strict=False):
        panel.set_title(short(title, 40))
    return figure, axes[: len(titles)]


def stacked_panels(heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """On one time axis."""
    figure = _Figure(figsize=(0.85 * WIDTH, sum(heights) + 0.8), layout="constrained")
    return figure, list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).ravel())


def legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    labels = _short_but_distinct(list(handles))
    one_row = sum(len(label) + 10 for label in labels) <= 140
    columns = len(labels) if one_row else max(1, 130 // (max(map(len, labels)) + 8))
    figure.legend(list(handles.values()), labels, loc="outside lower center", ncols=columns, handlelength=3)


def _short_but_distinct(names: Sequence[str]) -> list[str]:
    """Shorten long names, unless two would then look the same, as a multirun's can."""
    labels = [short(name, _LONGEST_LABEL) for name in names]
    return labels if len(set(labels)) == len(set(names)) else list(names)


def family_legend(figure: Figure, families: Sequence[str]) -> None:
    legend(figure, {name: Patch(color=colour) for name, colour in map(family_style, families)})


def label_rows(panel: Axes, rows: Sequence[str]) -> None:
    """Names down the left, the first at the top."""
    panel.set_yticks(range(len(rows)), _short_but_distinct(rows))
    panel.set_ylim(len(rows) - 0.4, -0.6)
    panel.grid(axis="x")


def rows_height(count: int) -> float:
    return 0.7 + 0.19 * max(count, 4)


def drawable(values: ArrayLike) -> Floats:
    """With NaN for those that a log axis cannot show."""
    array = np.asarray(values, dtype=float)
    return np.where((array >= 1 / REACH) & (array <= REACH), array, np.nan)


def drawable_path(factors: Floats) -> Floats:
    """The running product along the first axis."""
    with np.errstate(over="ignore", divide="ignore"):
        return drawable(np.exp(np.cumsum(np.log(factors), axis=0)))


def log_ticks(axis: XAxis | YAxis, low: float, high: float) -> None:
    """A handful of plain labels, whether the axis spans a few percent or twenty decades."""
    decades = math.log10(high / low)
    locator: Locator
    if decades < 0.8:
        locator = MaxNLocator(3 if axis.axis_name == "x" else 4)
    elif decades < 2:
        locator = LogLocator(subs=(1, 2, 5))
    else:
        locator = LogLocator(numticks=6)
    axis.set_major_locator(locator)
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: brief(value)))


def log_axis(panel: Axes, which: str) -> None:
    """Call it after plotting."""
    if not np.isfinite(getattr(panel.dataLim, f"interval{which}")).all():  # nothing was drawable
        panel.set(**{f"{which}lim": (0.1, 10)})
    panel.set(**{f"{which}scale": "log"})
    log_ticks(getattr(panel, f"{which}axis"), *sorted(getattr(panel, f"get_{which}lim")()))


def time_axis(panel: Axes, dated: bool) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7) if dated else MaxNLocator(5, integer=True)
    panel.xaxis.set_major_locator(locator)
    if dated:
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    panel.set_xlabel("date" if dated else "period")
    panel.margins(x=0.01)
    panel.grid()


def styled(draw: Callable[[], Figure]) -> Figure:
    """Drawn with relp's settings, and again with further fonts if its text needs them."""
    with mpl.rc_context(_RC):
        figure = draw()
        if not (fonts := fallback_fonts("".join(text.get_text() for text in figure.findobj(Text)))):
            return figure
    with mpl.rc_context(_RC | {"font.family": ["DejaVu Sans", *fonts]}):
        return draw()


def render_figure(draw: Callable[[], Figure], formats: Sequence[str]) -> dict[str, bytes]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the report says which, in its own words
        figure, files = styled(draw), {}
        families = figure.axes[0].title.get_fontfamily()
        # Many fonts for other scripts cannot be embedded as TrueType.
        with mpl.rc_context(_RC | {"font.family": families, "pdf.fonttype": 3 if families[1:] else 42}):
            FigureCanvasAgg(figure)
            if engine := figure.get_layout_engine():  # once, and not again for each format
                engine.execute(figure)
                figure.set_layout_engine(None)
            for suffix in formats:
                figure.savefig(content := io.BytesIO(), format=suffix)
                files[suffix] = content.getvalue()
    return files
