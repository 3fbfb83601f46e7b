"""What every drawing shares. Importing this loads matplotlib, which takes a while."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitor.errors import InputError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
GOOD, BAD, THIRD, NEUTRAL = "#0072B2", "#D55E00", "#009E73", "#444444"


def panels(title: str, count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.4 * count, 4.2), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = [figure.add_subplot(1, count, number + 1) for number in range(count)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot: {path} must end in .png, .svg or .pdf")
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"--plot: {path}: {error.strerror}") from None
