"""`sensitivity batch`: every place and year of some files, to CSV, Parquet or Zarr."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import sensitivity as sn
from sensitivity.batch import apply, to_dataset
from sensitivity.batch.sides import SCHEDULES
from sensitivity.calculus.problem import Quantity
from sensitivity.cli.inputs import NO_FILE, profiles_of
from sensitivity.cli.quantities import from_first_age
from sensitivity.cli.requests import request_of
from sensitivity.core.edges import sum_into
from sensitivity.core.errors import InputError, choose, require
from sensitivity.core.files import csv_text, writing
from sensitivity.core.messages import in_flags
from sensitivity.io.assembly.members import member_labels
from sensitivity.io.assembly.reading import read_members
from sensitivity.io.options import ALL
from sensitivity.schedules.examples import EXAMPLES

FORMS = {"value": None, "derivative": sn.derivative, "elasticity": sn.elasticity, "change": sn.exact_change}
NEEDS = {".csv": (), ".parquet": ("pyarrow",), ".zarr": ("zarr",)}
BLOCK = 2048


def _populations(arguments: Namespace) -> tuple[sn.Rates, list[str], list[Any], dict[int, str]]:
    """The rates that could be read, every population's place and year, and the problems of the rest."""
    if not arguments.files:
        rates = sn.Rates.stack([sn.example(name) for name in EXAMPLES])
        return rates.replace(notes=[NO_FILE, *rates.notes]), list(EXAMPLES), [""] * len(EXAMPLES), {}
    years, places = (ALL if chosen in (None, [ALL]) else chosen for chosen in (arguments.year, arguments.location))
    request = request_of(arguments, year=arguments.year if arguments.cohort else years, location=places)
    chosen, found, problems, *_ = read_members(
        arguments.files[0], arguments.files[1:], request, arguments.sex_ratio, are_sorted=False
    )
    if found is None:
        raise InputError(problems[0])
    notes, reasons = map(in_flags, found.notes), {at: in_flags(why) for at, why in problems.items()}
    return found.replace(notes=notes), *member_labels(chosen), reasons


def _in_groups(result: Any, rates: sn.Rates) -> Any:
    if "age" not in result.dims:
        return result
    summed = {
        name: (result[name].dims, sum_into(result[name].values, rates.age, rates.groups))
        for name in SCHEDULES
        if name in result
    }
    return result.drop_dims("age").assign(summed).assign_coords(age=rates.groups)


def run(quantity: Quantity, arguments: Namespace) -> None:
    """Read, compute block by block, and write."""
    kind = choose("The ending of --out", Path(arguments.out).suffix, NEEDS)
    require("xarray", *NEEDS[kind])
    import xarray as xr

    rates, places, years, problems = _populations(arguments)
    quantity, rates = from_first_age(quantity, rates)
    for profile in profiles_of(arguments, year=None, location=None, cohort=None):
        quantity = partial(quantity, profile=profile)
        rates = rates.replace(notes=[*rates.notes, *profile.notes, "One profile serves for all places and years."])
    read = np.setdiff1d(np.arange(len(places)), list(problems))
    dataset = to_dataset(rates.replace(labels={"population": list(read)}))
    rows, earlier = list(range(len(places))), 0
    if arguments.form == "change":  # from each year to the next, within a place
        rows, earlier = [at for at in rows[1:] if places[at] == places[at - 1]], 1
        problems = {at: problems.get(at) or problems[at - 1] for at in rows if at in problems or at - 1 in problems}
    if not len(todo := np.setdiff1d(rows, list(problems))):
        raise InputError(next(iter(problems.values()), "--form change needs two or more years of a place."))
    blocks = []
    with tqdm(total=len(todo), unit=" populations", desc="computing") as bar:
        for block in np.split(todo, range(BLOCK, len(todo), BLOCK)):
            start, end = (dataset.sel(population=block - back).assign_coords(population=block) for back in (earlier, 0))
            result = apply(start, quantity, FORMS[arguments.form], after=end if earlier else None, errors="nan")
            blocks.append(_in_groups(result, rates))
            bar.update(len(block))
    result = xr.concat(blocks, "population")
    problems |= {at: str(why) for at, why in zip(todo, result["reason"].values, strict=True) if why}
    if problems and arguments.errors == "raise":
        at = min(problems)
        raise InputError(
            f"In {places[at]} {years[at]}, the first of {len(problems)} with no answer: {problems[at]} "
            "--errors nan goes on without them."
        )
    labels = {"location": places, "year": years}
    coordinates = {name: ("population", np.array(values)[rows]) for name, values in labels.items()}
    coordinates |= {"from_year": ("population", np.array([years[at - 1] for at in rows]))} if earlier else {}
    result = (
        result.drop_vars("reason").reindex(population=rows, fill_value={"converged": False}).drop_vars("population")
    )
    result = result.assign(reason=("population", np.array([problems.get(at, "") for at in rows], "O")))
    _write(result.assign_coords(coordinates), kind, arguments.out)
    for note in rates.notes:
        print(f"Note: {note}", file=sys.stderr)
    print(
        f"Wrote {len(rows)} populations to {arguments.out}"
        + (f"; {len(problems)} have no answer, and a reason." if problems else ".")
    )


def _write(result: Any, kind: str, out: str) -> None:
    with writing(out) as scratch:
        if kind == ".zarr":
            texts = {name: result[name].astype(object) for name in result.coords if result[name].dtype.kind == "U"}
            result.assign_coords(texts).to_zarr(scratch, consolidated=False)
            return
        frame = result.to_dataframe(dim_order=["population", *(["age"] if "age" in result.dims else [])]).reset_index()
        leading = [name for name in ("location", "from_year", "year", "age") if name in frame]
        frame = frame[[*leading, *result.data_vars]]
        if kind == ".parquet":
            frame.attrs = dict(result.attrs)
            frame.to_parquet(scratch, index=False)
        else:
            scratch.write_text(csv_text(frame), encoding="utf-8")
