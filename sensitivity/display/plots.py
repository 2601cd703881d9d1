"""`plot`: the right figure for each kind of result."""

from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sensitivity.calculus.attribution import Attribution
from sensitivity.calculus.derivative import Derivative, PointDerivative
from sensitivity.calculus.frames import in_groups
from sensitivity.calculus.second_derivative import SecondDerivative
from sensitivity.core.errors import InputError, choose, listing
from sensitivity.core.labels import Structured
from sensitivity.core.printing import Result
from sensitivity.core.study import Study
from sensitivity.display import marks
from sensitivity.models.projection import Projection
from sensitivity.schedules.rates import Rates, require_rates

FIGURE_SIZE = (6.4, 3.8)


def plot(result: Any, ax: Axes | None = None, *, part: str | None = None) -> Axes:
    """Draw any result, or `Rates`, and return the axes.

    Args:
        result: What to draw.
        ax: Where to draw it; by default in a new figure.
        part: The one schedule or column to draw, such as "fertility". A heat map shows one, by default the largest.
    """
    if not isinstance(result, Result | Rates):
        raise InputError(f"There is no plot for {type(result).__name__}; give a result such as sn.elasticity(...).")
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=FIGURE_SIZE, layout="constrained")
    _draw(result, ax, part)
    title = result.title if isinstance(result, Result) else f"Rates: {result.name}".rstrip(": ")
    ax.set_title(
        marks.plain(title, int(ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi * 12.5)),
        loc="left",
        fontsize="medium",
    )
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _only(columns: dict[str, Any], part: str | None) -> dict[str, Any]:
    return columns if part is None else {(name := choose("part", part, columns)): columns[name]}


def _too_many(names: Any) -> InputError:
    return InputError(
        f"This result varies by {listing(names)}, too much for one figure; plot one population or one output."
    )


@singledispatch
def _draw(result: Any, ax: Axes, part: str | None) -> None:
    """Counts by age, or any other table of them."""
    if result.count.ndim == 1:
        marks.densities(ax, result.age, {"population": result.count}, "persons per year of age")
    elif result.count.ndim == 2:
        per_year = result.count / np.diff(marks.closed_edges(result.age))
        marks.profiles(ax, result.labels | {"age": result.age}, {"population": per_year}, "persons per year of age")
    else:
        raise _too_many([*result.labels, "age"])


@_draw.register
def _(result: Attribution, ax: Axes, part: str | None) -> None:
    is_density = isinstance(result, Derivative)
    unit = "" if result.unit in ("", result.entry) else f"\n({result.unit})"
    label, per_year = result.entry + unit, f"{result.entry} per year of age{unit}"
    if not isinstance(result.problem.inputs, Structured):
        return _draw_any_input(result, ax, label)
    named = {each.name: (each, values) for each, values in zip(result._layout, result._summable(), strict=True)}
    if not result._lead and all(axis.name in ("age", "cause") for each in result._layout for axis in each.axes):
        frame = result.to_frame()
        columns = _only({str(name): frame[name].to_numpy() for name in frame}, part)
        if is_density:
            return marks.densities(ax, frame.index.to_numpy(), columns, per_year)
        return marks.bars(ax, "age", frame.index.to_numpy(), columns, label, stacked=True)
    richest = max(named, key=lambda name: (len(named[name][0].axes), name != "migration", np.abs(named[name][1]).sum()))
    ((each, values),) = _only(named, part or richest).values()
    values, axes = in_groups(values, [*result._lead, *each.axes])
    if axes[-1].name == "cause":
        values, axes = values.sum(axis=-1), axes[:-1]
    if axes[-1].name == "age" and (is_density or len(axes) > 1):
        values, label = values / np.diff(marks.closed_edges(axes[-1].labels)), per_year
    if len(axes) > 2:
        raise _too_many(axis.name for axis in axes)
    if len(axes) == 1:
        return marks.lines(ax, axes[0].name, axes[0].labels, {each.name: values}, f"{each.name}: {label}")
    return marks.heat(ax, {axis.name: axis.labels for axis in axes}, values, f"{each.name}: {label}")


def _draw_any_input(result: Attribution, ax: Axes, label: str) -> None:
    series = result.to_frame()[result.entry]
    if series.index.nlevels == 1:
        return marks.bars(
            ax, series.index.name or "", list(series.index), {label: series.to_numpy()}, label, stacked=True
        )
    if series.index.nlevels > 2:
        raise _too_many(series.index.names)
    rows, columns = (list(series.index.unique(level)) for level in (0, 1))
    index = {series.index.names[1]: columns, series.index.names[0]: rows}
    marks.heat(ax, index, series.to_numpy().reshape(len(rows), -1).T, label)
    ax.invert_yaxis()


@_draw.register
def _(result: PointDerivative, ax: Axes, part: str | None) -> None:
    order, lead = np.argsort(result.age.ravel()), result.source._lead
    columns = {name: values[..., order] for name, values in result._densities.items()}
    if part == "survival":
        columns[part] = np.reshape(result.survival, columns["mortality"].shape)[..., order]
    columns, ages = _only(columns, part), result.age.ravel()[order]
    label = f"{result.source.entry} per year of age\n({result.source.unit})"
    if len(lead) > 1:
        raise _too_many(axis.name for axis in lead)
    if lead:
        return marks.profiles(ax, {lead[0].name: lead[0].labels, "exact age": ages}, columns, label)
    return marks.lines(ax, "exact age", ages, columns, label)


@_draw.register
def _(result: SecondDerivative, ax: Axes, part: str | None) -> None:
    frame = result.to_frame()
    if frame.index.nlevels > 1:
        raise _too_many(frame.index.names)
    marks.heat(
        ax, {"entry": list(frame.index), "other entry": list(frame.columns)}, frame.to_numpy(), "second derivative"
    )
    ax.invert_yaxis()


@_draw.register
def _(result: Projection, ax: Axes, part: str | None) -> None:
    if part is None:
        index = {"year": result.year, "age": result.age}
        return marks.profiles(ax, index, {"population": result.population / result.step}, "women per year of age")
    frame = result.to_frame()
    columns = _only({str(name): frame[name].to_numpy() for name in frame}, part)
    unit = "per year" if part.endswith("rate") else "women" if part == "population" else "per step"
    return marks.lines(ax, "year", result.year, columns, f"{part.replace('_', ' ')} ({unit})")


@_draw.register
def _(result: Rates, ax: Axes, part: str | None) -> None:
    require_rates("result", result, single=True)
    edges = marks.closed_edges(result.age)
    schedules = _only({each.name: getattr(result, each.name) for each in result._parts()}, part)
    drawn = [
        (ax.stairs(np.where(values > 0, values, np.nan), edges, baseline=None, color=colour, linewidth=1.6), name)
        for (name, values), colour in zip(schedules.items(), marks.COLOURS, strict=False)
    ]
    ax.set(xlabel="age (years)", ylabel="rate (per year)", yscale="log")
    marks.legend(ax, drawn)


@_draw.register
def _(result: Study, ax: Axes, part: str | None) -> None:
    chart, index = result.chart, dict(result.index)
    shape = tuple(map(len, index.values()))
    chosen = (
        {name: result.columns[name] for name in chart.columns} if part is None else _only(dict(result.columns), part)
    )
    columns = {name.replace("_", " "): np.broadcast_to(values, shape) for name, values in chosen.items()}
    label = chart.label if part is None else f"{part.replace('_', ' ')} ({result.units.get('table', chart.label)})"
    if len(index) > 2:
        raise _too_many(index)
    if len(index) == 2:
        if chart.kind == "heat":
            return marks.heat(ax, index, next(iter(columns.values())), label)
        return marks.profiles(ax, index, columns, label)
    ((name, labels),) = index.items() or [("", [""])]
    columns = {column: np.ravel(values) for column, values in columns.items()}
    if chart.kind == "bars":
        marks.bars(ax, name, labels, columns, label, stacked=False)
    elif chart.kind == "density" and part is None:
        marks.densities(ax, labels, columns, label)
    else:
        (marks.intervals if chart.kind == "interval" and part is None else marks.lines)(
            ax, name, labels, columns, label
        )
    for age in np.ravel(result.figures.get(chart.marks, [])):
        if age <= marks.closed_edges(labels)[-1]:
            ax.axvline(age, color="0.3", linestyle=":", linewidth=1)
            ax.annotate(
                f"pivot at {age:.1f}",
                (age, 0.98),
                xycoords=("data", "axes fraction"),
                xytext=(3, 0),
                textcoords="offset points",
                va="top",
                rotation=90,
                fontsize="small",
            )
    return None
