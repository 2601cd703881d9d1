"""The few ways of drawing that all plots share."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import MaxNLocator

from sensitivity.core.labels import group_names, text

#: Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
DASHES = ("-", "--", ":", "-.")
HATCHES = ("", "///", "...", "xxx")
MOST_TICKS = 22
MOST_PROFILES = 7


def plain(label: Any, width: int = 0) -> str:
    """Text that matplotlib will not read as mathematics."""
    words = text(label)
    if width:
        words = "\n".join(fill(line, width, break_on_hyphens=False) for line in words.split("\n"))
    return words.replace("$", r"\$")


def legend(ax: Axes, entries: Sequence[tuple[Any, Any]], title: str = "", *, beside: bool = False) -> None:
    """A legend of (artist, label) pairs, if there is more than one."""
    if len(entries) > 1:
        box = ax.legend(
            [artist for artist, _ in entries],
            ["x"] * len(entries),
            frameon=False,
            fontsize="small",
            title=plain(title) or None,
            loc="upper left" if beside else "best",
            bbox_to_anchor=(1, 1) if beside else None,
        )
        for words, (_, label) in zip(box.get_texts(), entries, strict=True):
            words.set_text(plain(label))  # set afterwards, as a leading underscore would hide an entry


def zero_line(ax: Axes) -> None:
    """A faint line at zero."""
    ax.axhline(0, color="0.6", linewidth=0.7, zorder=0)


def closed_edges(age: Any) -> np.ndarray:
    """Edges for drawing: the open group is as wide as the one before it."""
    return np.append(age, 2 * age[-1] - age[-2] if len(age) > 1 else age[-1] + 1)


def _label_ticks(axis: Any, labels: Sequence[Any], most: int = MOST_TICKS) -> None:
    every = next(step for step in (1, 2, 5, 10, 20, 50, len(labels)) if len(labels) <= most * step)
    axis.set_ticks(np.arange(len(labels))[::every], [plain(label, 16) for label in labels[::every]])


def densities(ax: Axes, age: Any, columns: Mapping[str, np.ndarray], label: str) -> None:
    """Amounts per group as steps per year of age, so that areas are amounts however wide the groups."""
    ax.use_sticky_edges = False
    edges = closed_edges(age)
    entries = []
    for i, (name, values) in enumerate(columns.items()):
        height, colour = values / np.diff(edges), COLOURS[i % len(COLOURS)]
        entries.append((ax.stairs(height, edges, color=colour, linewidth=1.6, linestyle=DASHES[i // 2 % 4]), name))
        ax.fill_between(edges, np.append(height, height[-1]), step="post", color=colour, alpha=0.15, linewidth=0)
    zero_line(ax)
    ax.set(
        xlabel=f"age (years); {age[-1]:g}+ is drawn up to {edges[-1]:g}",
        ylabel=plain(label, 42),
        xlim=(edges[0] - edges[-1] / 100, edges[-1]),
    )
    legend(ax, entries)


def bars(
    ax: Axes, name: str, labels: Sequence[Any], columns: Mapping[str, np.ndarray], label: str, stacked: bool
) -> None:
    """Signed bars: stacked up and down from zero, or side by side."""
    ax.use_sticky_edges = False
    places, entries = np.arange(len(labels)), []
    above, below = np.zeros((2, len(labels)))
    width = 0.85 if stacked else 0.85 / len(columns)
    for i, (column, values) in enumerate(columns.items()):
        shift = 0 if stacked else (i - (len(columns) - 1) / 2) * width
        style: dict[str, Any] = {"color": COLOURS[i % len(COLOURS)], "hatch": HATCHES[i // len(COLOURS) % 4] or None}
        entries.append(
            (ax.bar(places + shift, values, width, bottom=np.where(values < 0, below, above), **style), column)
        )
        if stacked:
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    names = group_names(np.asarray(labels)) if name == "age" else list(labels)
    _label_ticks(ax.xaxis, names)
    ax.tick_params("x", labelrotation=90 if len(labels) > 7 else 0, labelsize="small")
    zero_line(ax)
    ax.set(xlabel="age group (years)" if name == "age" else plain(name), ylabel=plain(label, 42))
    legend(ax, entries, beside=not stacked or len(entries) > 4)


def positions(ax: Axes, name: str, labels: Any) -> np.ndarray:
    """Where labels go along the horizontal axis, which is labelled. Age groups sit at their middles."""
    labels = np.asarray(labels)
    ax.set_xlabel(f"{plain(name)} (years)" if name.endswith("age") else plain(name))
    if labels.dtype.kind not in "iuf":
        _label_ticks(ax.xaxis, list(labels), 10)
        return np.arange(len(labels))
    if labels.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return labels + np.diff(closed_edges(labels)) / 2 if name == "age" else labels


def lines(ax: Axes, name: str, labels: Any, columns: Mapping[str, np.ndarray], label: str) -> None:
    """A line per column."""
    x, marker = positions(ax, name, labels), "o" if len(labels) <= 12 else ""
    drawn = [
        (
            ax.plot(x, values, color=COLOURS[i % len(COLOURS)], linestyle=DASHES[i % 4], marker=marker, markersize=4)[
                0
            ],
            column,
        )
        for i, (column, values) in enumerate(columns.items())
    ]
    if ax.get_ylim()[0] < 0 < ax.get_ylim()[1]:
        zero_line(ax)
    ax.set_ylabel(plain(label, 42))
    legend(ax, drawn)


def profiles(ax: Axes, index: Mapping[str, Any], columns: Mapping[str, np.ndarray], label: str) -> None:
    """A line over the second axis for a few labels of the first, from dark to light. Further columns are dashed."""
    (outer, labels), (inner, along) = index.items()
    x = positions(ax, inner, along)
    chosen = np.arange(len(labels))[:: -(-len(labels) // MOST_PROFILES)]
    ordered = np.asarray(labels).dtype.kind in "iuf"
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.88, len(chosen))) if ordered else COLOURS
    entries = []
    for at, colour in zip(chosen, colours, strict=False):
        drawn = [
            ax.plot(x, values[at], color=colour, linestyle=DASHES[i % 4])[0]
            for i, values in enumerate(columns.values())
        ]
        entries.append((drawn[0], labels[at]))
    if len(columns) > 1:
        entries += [(ax.plot([], color="0.4", linestyle=DASHES[i % 4])[0], name) for i, name in enumerate(columns)]
    ax.set_ylabel(plain(label, 42))
    legend(ax, entries, outer)


def heat(ax: Axes, index: Mapping[str, Any], values: np.ndarray, label: str) -> None:
    """A map with the first axis across and the second up, in colours that are white at zero."""
    edges = []
    for (name, labels), axis in zip(index.items(), (ax.xaxis, ax.yaxis), strict=True):
        labels = np.asarray(labels)
        continuous = labels.dtype.kind == "f"
        edges.append(closed_edges(labels) if continuous else np.arange(len(labels) + 1) - 0.5)
        if not continuous:
            _label_ticks(axis, list(labels), 8 if axis is ax.xaxis else 12)
        axis.set_label_text(f"{plain(name)} (years)" if name.endswith("age") else plain(name))
    across = np.asarray(next(iter(index.values())))
    ax.tick_params("x", labelsize="small", labelrotation=90 * (across.dtype.kind == "U" and len(across) > 4))
    # A few extreme cells would leave the rest white. They get the end colours, and the bar gets pointed ends.
    largest, usual = np.nanmax(np.abs(values)), np.nanquantile(np.abs(values), 0.9)
    capped = values.size > 20 and 0 < 8 * usual < largest
    norm = CenteredNorm(halfrange=2 * usual if capped else largest or 1.0)
    mesh = ax.pcolormesh(edges[0], edges[1], values.T, cmap="RdBu_r", norm=norm, rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, extend="both" if capped else "neither")
    bar.set_label(plain(label, 44), fontsize="small")


def intervals(ax: Axes, name: str, labels: Any, columns: Mapping[str, np.ndarray], label: str) -> None:
    """Points, from the first column, within the ranges of the other two."""
    x, (middle, low, high) = positions(ax, name, labels), columns.values()
    ax.vlines(x, low, high, color=COLOURS[4], linewidth=3)
    ax.plot(x, middle, "o", color=COLOURS[0], markersize=4)
    ax.set_ylabel(plain(label, 42))
