"""Draws a solution in the way that its layout asks for."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

from ...problems.checks import Array
from ..results.outcome import Outcome
from ..results.wording import show
from . import canvas
from .canvas import BLUE, GRAY, INK, ORANGE, PLAIN, VERMILION, Key, Sheet, drawable, legible
from .learned_models import draw_atoms, draw_frames, draw_predictions

_MOST_IDS = 20
_MOST_LINKS = 5000
_MOST_STEMS = 150
#: An estimate this many times farther out than any anchor or true position is off the map.
_FAR = 20
_SIZES = {"positions": (6.0, 6.0), "field": (6.6, 6.0), "frames": (6.0, 6.0)}
#: The metric in a solution's title and its name there, for the kinds where it is not `rmse`.
_HEADLINE = {
    "dictionary": ("nmse", "NMSE"),
    "factors": ("test_rmse", "RMSE"),
    "frames": ("nmse", "NMSE"),
}


def solution_figure(result: Outcome, size: tuple[float, float] | None = None) -> Sheet:
    sheet = Sheet(*(size or _SIZES.get(result.layout.kind, (7.0, 4.0))))
    axes, key = draw_solution(sheet, sheet.add_gridspec()[0], result)
    canvas.headline(axes, solution_title(result))
    canvas.add_legend(sheet, key, ncols=len(key), **canvas.COMPACT)
    return sheet


def solution_title(result: Outcome) -> str:
    title = legible(result.label, 24)
    if result.status != "converged":
        title += f" ({result.status})"
    metric, name = _HEADLINE.get(result.layout.kind, ("rmse", "RMSE"))
    if (error := result.metrics.get(metric)) is not None:
        title += (": " if len(title) <= 26 else "\n") + f"{name} {show(error, 3)}"
    return title


def draw_solution(sheet: Sheet, place: SubplotSpec, result: Outcome) -> tuple[Axes, Key]:
    """Add axes with the solution. A kind with no picture of its own is drawn entry by entry."""
    return _KINDS.get(result.layout.kind, _vector)(sheet, place, result)


def _vector(sheet: Sheet, place: SubplotSpec, result: Outcome) -> tuple[Axes, Key]:
    axes = sheet.add_subplot(place)
    truth = result.layout.arrays.get("truth")
    modulus = np.iscomplexobj(result.solution) or (truth is not None and np.iscomplexobj(truth))
    canvas.dress(axes, "index", "modulus" if modulus else "value")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 2, 5, 10), min_n_ticks=1))
    axes.axhline(0, color=GRAY, linewidth=0.6)

    def entries(array: Array) -> Array:
        return drawable(np.abs(array) if modulus else array).ravel()

    values = entries(result.solution)
    if few := len(values) <= _MOST_STEMS:
        axes.vlines(np.arange(len(values)), 0, values, color=BLUE, linewidth=1)
    look: dict[str, Any] = {"marker": "o", "ms": 4, "linestyle": ""} if few else {"lw": 0.9}
    key: Key = [(axes.plot(values, color=BLUE, gid="estimate", zorder=3, **look)[0], "estimate")]
    if truth is not None:
        look = {**look, "ms": 8, "mfc": "none"} if few else {"lw": 2.6, "alpha": 0.45}
        key.append((axes.plot(entries(truth), color=VERMILION, gid="truth", **look)[0], "truth"))
    if lost := np.isnan(values).sum():
        canvas.remark(axes, [f"{lost} of {len(values)} entries are too large or not a number."])
    return axes, key


def _positions(sheet: Sheet, place: SubplotSpec, result: Outcome) -> tuple[Axes, Key]:
    arrays = result.layout.arrays
    anchors = np.asarray(arrays["anchors"], dtype=bool)
    truth = drawable(arrays.get("truth", np.full(result.solution.shape, np.nan)))
    known = ~np.isnan(truth).any(axis=1)
    points = _on_the_map(drawable(result.solution), anchors, truth[known])
    shown = ~np.isnan(points.sum(axis=1))
    zones = np.reshape(arrays.get("zones", ()), (-1, points.shape[1] + 1))
    axes = _map_axes(sheet, place, np.vstack([points[shown], truth[known]]))
    size = float(np.clip(40 / np.sqrt(len(points)), 2, 7))
    key: Key = []

    def dots(name: str, where: Array, **look: Any) -> None:
        if len(where):
            key.append((axes.plot(*where.T, linestyle="", gid=name, **look)[0], name))

    def lines(name: str, segments: Array, **look: Any) -> None:
        if len(segments):
            kind = Line3DCollection if points.shape[1] == 3 else LineCollection
            key.append((axes.add_collection(kind(list(segments), gid=name, **look)), name))

    dots("anchor", points[anchors & shown], marker="^", ms=max(size + 2, 7), color=INK, zorder=5)
    dots("estimate", points[~anchors & shown], marker="o", ms=0.65 * size, color=BLUE, zorder=4)
    # A fixed anchor is at its true position, and needs no ring to say so.
    ringed = known & ~(anchors & (points == truth).all(axis=1))
    dots("truth", truth[ringed], marker="o", ms=1.3 * size, mfc="none", color=GRAY, zorder=3)
    lines("error", np.stack([truth, points], axis=1)[ringed & shown], color=VERMILION, zorder=3.5)
    key += [(_zone(axes, zone[:-1], zone[-1]), "keep out") for zone in zones][:1]

    remarks = []
    pairs = np.asarray(arrays["pairs"], dtype=int).reshape(-1, 2)
    if len(pairs) > _MOST_LINKS:
        remarks.append(f"The {len(pairs):,} links are too many to draw.")
    else:
        faint = float(np.clip(2.5 / np.sqrt(len(pairs) + 1), 0.1, 0.35))
        links = points[pairs[shown[pairs].all(axis=1)]]
        lines("link", links, color=GRAY, alpha=faint, linewidth=0.6, zorder=1)
    if not shown.all():
        remarks.append(f"{(~shown).sum()} of {len(points)} estimates are far off or not finite.")
    canvas.remark(axes, remarks)
    if len(points) <= _MOST_IDS:
        spots = np.where(shown[:, None], points, truth)
        _name(axes, np.asarray(arrays["ids"])[shown | known], spots[shown | known])
    return axes, key


def _field(sheet: Sheet, place: SubplotSpec, result: Outcome) -> tuple[Axes, Key]:
    """Each node colored by its estimate, inside a ring colored by the truth."""
    arrays, values = result.layout.arrays, drawable(result.solution)
    points = drawable(arrays["positions"])
    truth = drawable(arrays.get("truth", np.full(len(values), np.nan)))
    axes = _map_axes(sheet, place, points[~np.isnan(points).any(axis=1)])
    both = np.concatenate([values, truth])
    scale = Normalize()
    scale.autoscale(np.ma.masked_invalid(both if not np.isnan(both).all() else [0.0, 1.0]))
    size = float(np.clip(130 / np.sqrt(len(points)), 3, 22))
    key: Key = []
    for name, colors, width, rim in ("truth", truth, size, 0), ("estimate", values, 0.7 * size, 1):
        if (shown := ~np.isnan(colors)).any():
            look: dict[str, Any] = {"edgecolors": "white", "linewidths": rim * size / 25}
            x, y = points[shown].T
            axes.scatter(x, y, width**2, colors[shown], norm=scale, gid=name, zorder=3, **look)
            ring: dict[str, Any] = {"ms": 6} if rim else {"ms": 9, "mfc": "none", "mew": 2}
            key.append((Line2D([], [], marker="o", linestyle="", color=GRAY, **ring), name))
    # Inset, so that it takes its room from these axes alone.
    bar = sheet.colorbar(ScalarMappable(scale), cax=axes.inset_axes((1.03, 0.0, 0.035, 1.0)))
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(color=GRAY, labelcolor=INK, labelsize=9)

    remarks = []
    if len(pairs := arrays["pairs"]) > _MOST_LINKS:
        remarks.append(f"The {len(pairs):,} links are too many to draw.")
    else:
        links = LineCollection(list(points[pairs]), color=GRAY, alpha=0.35, lw=0.6, gid="link")
        key.append((axes.add_collection(links), "link"))
    if lost := np.isnan(values).sum():
        remarks.append(f"{lost} of {len(values)} estimates are too large or not a number.")
    canvas.remark(axes, remarks)
    return axes, key


def _zone(axes: Any, center: Array, radius: float) -> Any:
    """A disk, or in three dimensions a ball as three circles. It does not widen the map."""
    if len(center) == 2:
        look: dict[str, Any] = {"color": ORANGE, "alpha": 0.3, "zorder": 0.5, "gid": "zone"}
        return axes.add_artist(Circle((center[0], center[1]), radius, **look))
    angles = np.linspace(0, 2 * np.pi, 49)
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    circles = [center + np.roll(circle, k, axis=1) for k in range(3)]
    return axes.add_collection(Line3DCollection(circles, color=ORANGE, lw=1, gid="zone"))


def _on_the_map(points: Array, anchors: Array, truth: Array) -> Array:
    """The points, with NaN for those so far off that they would shrink the map to a dot."""
    landmarks = np.vstack([points[anchors & ~np.isnan(points).any(axis=1)], truth])
    if len(truth) > anchors.sum():  # anchors that may move can blow up too
        landmarks = truth
    if not len(landmarks) or not (extent := np.ptp(landmarks, axis=0).max()):
        return points
    near = (np.abs(points - landmarks.mean(axis=0)) <= _FAR * extent / 2).all(axis=1)
    return np.where(near[:, None], points, np.nan)


def _map_axes(sheet: Sheet, place: SubplotSpec, points: Array) -> Axes:
    """Axes around the points, with the same scale in every direction."""
    if not len(points):
        points = np.zeros((1, points.shape[1]))
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.06 * (high - low).max() or 1.0
    low, high = low - margin, high + margin
    if points.shape[1] == 2:
        flat = sheet.add_subplot(place)
        canvas.dress(flat, "x", "y")
        flat.update_datalim([low, high])
        flat.margins(0)
        flat.set_aspect("equal", adjustable="datalim")
        return flat
    # A thin slab, such as one floor of a building, still needs room for its ticks.
    more = np.maximum(0.3 * (high - low).max() - (high - low), 0) / 2
    low, high = low - more, high + more
    axes: Any = sheet.add_subplot(place, projection="3d", computed_zorder=False)
    for axis, name, *limits in zip(
        (axes.xaxis, axes.yaxis, axes.zaxis), "xyz", low, high, strict=True
    ):
        axes.set(**{f"{name}lim": limits, f"{name}label": name})
        axis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
        axis.pane.set(facecolor="#f7f8fa", edgecolor="#cfd6dd", alpha=1)
        axis.line.set_color(GRAY)
    axes.grid(False)
    axes.tick_params(labelsize=9, labelcolor=INK, color=GRAY)
    axes.set_box_aspect(high - low, zoom=0.82)
    solid: Axes = axes
    return solid


def _name(axes: Any, ids: Array, spots: Array) -> None:
    """Write each id beside its spot, on axes of two or three dimensions."""
    beside = axes.transData + ScaledTranslation(0.06, 0.05, axes.figure.dpi_scale_trans)
    look = {"color": INK, "fontsize": 7.5, "zorder": 6, "in_layout": False, **PLAIN}
    for name, spot in zip(ids, spots.tolist(), strict=True):
        axes.text(*spot, legible(name, 17), transform=beside, gid="id", **look)


_KINDS: dict[str, Callable[[Sheet, SubplotSpec, Outcome], tuple[Axes, Key]]] = {
    "dictionary": draw_atoms,
    "factors": draw_predictions,
    "field": _field,
    "frames": draw_frames,
    "positions": _positions,
    "vector": _vector,
}
