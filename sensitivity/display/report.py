"""One self-contained page on a population, or on two compared."""

import base64
import io
import os
from pathlib import Path
from typing import Any

import matplotlib as mpl
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from sensitivity.analyses.comparison import compare_stable
from sensitivity.analyses.summary import INDICES, summary
from sensitivity.calculus.attribution import Attribution
from sensitivity.calculus.change import exact_change
from sensitivity.calculus.derivative import elasticity
from sensitivity.core.description import describe
from sensitivity.core.errors import InputError
from sensitivity.core.files import check_output, writing
from sensitivity.core.printing import number, with_group_names
from sensitivity.display import findings
from sensitivity.display.plots import plot
from sensitivity.schedules.rates import Rates, require_rates

REPORTED = ("growth_rate", "life_expectancy", "mean_age", "dependency_ratio")


def _picture(result: Any, heading: str, text: str) -> dict[str, Any]:
    """A card with a figure and, for results by age, their table."""
    figure = Figure(figsize=(4.8, 3.3), layout="constrained")
    by_age = isinstance(result, Attribution)
    plot(result._abridged() if by_age else result, figure.subplots()).set_title("", loc="left")
    drawing = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "report"}):
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    card = {"heading": heading, "text": text, "image": base64.b64encode(drawing.getvalue()).decode(), "rows": []}
    if by_age:
        frame = with_group_names(result._abridged().to_frame())
        card |= {"columns": ["age", *frame], "rows": [[age, *map(number, row)] for age, *row in frame.itertuples()]}
    return card


def report(rates: Rates, after: Rates | None = None, *, out: str | os.PathLike[str] = "report.html") -> Path:
    """Write a page with the indices, elasticities and assumptions, and with `after` the exact decomposition.

    Args:
        rates: The population, or the first of two.
        after: A second population to compare with.
        out: Where to write the page.
    """
    target = check_output(out)
    sides = [
        require_rates(name, side, single=True)
        for name, side in (("rates", rates), ("after", after))
        if side is not None
    ]
    names = [
        side.name or fallback
        for side, fallback in zip(sides, ("before", "after") if after else ("the population",), strict=True)
    ]
    indices = [summary(side) for side in sides]
    shared = [name for name in REPORTED if all(name in each.details for each in indices)]
    notes = [note for each in indices for note in each.notes]
    sections: dict[str, list[dict[str, Any]]] = {}
    highlights = [
        f"{name}: {sentence}" if after else sentence
        for name, each in zip(names, indices, strict=True)
        for sentence in findings.on_growth(each)
    ]

    if after is not None:
        pair = sides if "growth_rate" in shared else [side.replace(fertility=None) for side in sides]
        cards = sections["Exact decomposition of the change"] = []
        for name in shared:
            change = exact_change(INDICES[name], *pair)
            highlights.append(findings.on_change(change))
            text = f"{highlights[-1]} Residual: {change.residual:.1e}."
            cards.append(_picture(change, describe(INDICES[name]).name.capitalize(), text))
            notes += change.remarks
        if "growth_rate" in shared:
            both = compare_stable(*sides)
            where = (
                f"They cross at age {', '.join(f'{age:.1f}' for age in both.crossings)}."
                if both.crossings.size
                else "They do not cross."
            )
            sections["Stable age structures"] = [_picture(both, f"Before: {names[0]}. After: {names[1]}.", where)]

    for label, side, each in zip(names, sides, indices, strict=True):
        cards = sections[f"Elasticities: {label}" if after else "Elasticities"] = []
        for name in (name for name in REPORTED if name in each.details):
            try:
                result = elasticity(INDICES[name], side)
            except InputError as error:
                notes.append(f"No elasticity is shown for {name}: {error}")
                continue
            cards.append(_picture(result, describe(INDICES[name]).name.capitalize(), findings.on_elasticity(result)))
            highlights += [cards[-1]["text"]] * (after is None)
            notes += result.notes
    if after is None:
        sections["The rates"] = [_picture(rates, "Hazards and fertility by age", "Fertility counts daughters.")]

    rows = [
        (
            describe(function).name,
            describe(function).unit,
            [f"{each.details[name]:.4g}" if name in each.details else "" for each in indices],
        )
        for name, function in INDICES.items()
        if any(name in each.details for each in indices)
    ]
    pages = Environment(loader=PackageLoader("sensitivity.display", "."), autoescape=True, undefined=StrictUndefined)
    page = pages.get_template("report.html.jinja").render(
        title=" to ".join(names),
        names=names,
        highlights=highlights,
        indices=rows,
        sections=sections,
        notes=list(dict.fromkeys(notes)),
    )
    with writing(target) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return target
