"""Charts as inline SVG. The same drawing always gives the same bytes."""

import io
import re
import warnings
from collections.abc import Callable
from datetime import tzinfo
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from monitor.history.coverage import is_group_wide
from monitor.render.page.content import PageChart
from monitor.render.page.subject import ReportSubject
from monitor.render.plots.canvas import NEUTRAL
from monitor.times import Instant

# In inches. A narrow chart is half a sheet wide, and legible on a phone.
_NARROW, _WIDE = 3.55, 7.2
_MOST_SHADED = 100
_STYLE = {
    "svg.fonttype": "none",  # The browser sets the text, and has fonts for every script.
    "text.parse_math": False,
    "font.size": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
# Every chart numbers its groups alike, and the page sets the font.
_NEEDLESS = re.compile(r'(?<=<g) id="[^"]*"|font-family: [^;"]*;? ?| xmlns(:xlink)?="[^"]*"')
_TAG = re.compile(r"<[^>]*>")


def chart(
    caption: str, draw: Callable[[Axes], object], *, is_wide: bool = False, height: float = 2.7
) -> PageChart:
    """`draw` gets empty axes. The caption also makes the SVG's ids, so it must be the only one."""
    # "default" sets aside any matplotlibrc of the user's.
    style: list[str | dict[str, Any]] = ["default", _STYLE | {"svg.hashsalt": caption}]
    with matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=(_WIDE if is_wide else _NARROW, height), layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(file := io.StringIO(), format="svg", metadata=_NO_METADATA)
    svg = file.getvalue()
    svg = _TAG.sub(lambda tag: _NEEDLESS.sub("", tag[0]), svg[svg.index("<svg") :])
    return PageChart(caption, re.sub(r"\s*\n\s*", " ", svg).strip(), is_wide)


def as_dates(times: ArrayLike) -> NDArray[np.datetime64]:
    """Instants, as matplotlib plots them."""
    return np.asarray(times).astype(np.int64).astype("datetime64[us]")


def shade_blind_time(axes: Axes, subject: ReportSubject, start: Instant) -> None:
    """Shades the latest times after `start` in which the group as a whole was not watched."""
    for stretch in subject.history.stretches.latest(subject.at, _MOST_SHADED):
        edges = np.clip([stretch.time, stretch.until or subject.at], start, subject.at)
        if is_group_wide(stretch) and edges[0] < edges[1]:
            shade = axes.axvspan(*as_dates(edges), color=NEUTRAL, alpha=0.15, linewidth=0)
            axes.legend([shade], ["not watched"], loc="lower right", bbox_to_anchor=(1, 0.97))


def label_dates(axes: Axes, zone: tzinfo) -> None:
    """Labels a horizontal axis of `as_dates` in the plant's time."""
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
