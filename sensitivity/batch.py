"""Any quantity and form over labelled arrays: in memory, lazily on Dask, or on a cluster."""

import importlib.util
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sensitivity.calculus.change import Change
from sensitivity.calculus.derivative import derivative, elasticity
from sensitivity.calculus.differential import differential
from sensitivity.calculus.problem import Problem, Quantity
from sensitivity.calculus.quantity import value_of
from sensitivity.core.errors import InputError, PopulationError, choose
from sensitivity.core.labels import text
from sensitivity.schedules.grid import as_edges
from sensitivity.schedules.rates import Rates, require_rates

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["apply", "to_dataset"]

SCHEDULES = ("mortality", "fertility")
AGES = ("age before", "age after")


def require(*packages: str) -> None:
    """Check that optional packages are installed."""
    for package in packages:
        try:
            found = importlib.util.find_spec(package)
        except ImportError:
            found = None
        if found is None:
            raise ImportError(
                f"This needs {package}, from the extra `batch`: pip install 'demographic-sensitivity[batch]'"
            )


def to_dataset(rates: Rates) -> "xr.Dataset":
    """`Rates` as a Dataset, with a dimension for each batch axis."""
    require("xarray")
    import xarray as xr

    coordinates = {axis.name: axis.labels for axis in require_rates("rates", rates).batch_axes} | {"age": rates.age}
    variables = {part.name: (list(coordinates), getattr(rates, part.name)) for part in rates._parts()}
    return xr.Dataset(variables, coordinates, {"notes": "\n".join(rates.notes)})


@dataclass(frozen=True)
class _Block:
    """The work on one block of populations. It is sent to Dask's workers as it is."""

    quantity: Quantity
    form: Callable[..., Any]
    options: dict[str, Any]
    #: For the input, then any `after` and any change: the ages and the names of the schedules.
    sides: Sequence[tuple[np.ndarray, Sequence[str]]]
    #: The shape of each output for one population.
    outputs: dict[str, tuple[int, ...]]
    dimensions: Sequence[str]
    tolerant: bool

    def _answers(self, rows: Sequence[Any]) -> list[np.ndarray]:
        arrays = iter(rows)
        (age, first), *others = [(age, {name: next(arrays) for name in names}) for age, names in self.sides]
        if self.form is differential:
            return [differential(self.quantity, Rates(age, **first), **others[0][1] if others else {}, **self.options)]
        result = self.form(
            self.quantity, *(Rates(edges, **side) for edges, side in [(age, first), *others]), **self.options
        )
        if self.form is value_of:
            return [result]
        if isinstance(result, Change):
            return [
                np.broadcast_to(getattr(result, name), (len(rows[0]), *shape)) for name, shape in self.outputs.items()
            ]
        return [getattr(result, name) for name in self.outputs]

    def __call__(self, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        count = len(arrays) - len(self.dimensions)
        shape = np.broadcast_shapes(
            *(array.shape[:-1] for array in arrays[:count]), *(array.shape for array in arrays[count:])
        )
        rows = [
            np.broadcast_to(array, (*shape, array.shape[-1])).reshape(-1, array.shape[-1]) for array in arrays[:count]
        ]
        reasons = np.full(len(rows[0]), "", object)
        kept = np.arange(len(reasons))
        answers = [np.empty((0, *own)) for own in self.outputs.values()]
        while len(kept):
            try:
                answers = self._answers(rows if len(kept) == len(reasons) else [row[kept] for row in rows])
                break
            except PopulationError as error:
                failed = np.flatnonzero(error.failed).tolist()
                if not self.tolerant:
                    labels = (np.broadcast_to(array, shape).flat[failed[0]] for array in arrays[count:])
                    who = ", ".join(
                        f"{name} {text(label)}" for name, label in zip(self.dimensions, labels, strict=True)
                    )
                    raise InputError(
                        f'At {who or "the one population"}: {error.reason((failed[0],))} errors="nan" '
                        "goes on without it."
                    ) from None
                reasons[kept[failed]] = [error.reason((at,)) for at in failed]
                kept = np.delete(kept, failed)
        outputs = []
        for (name, own), answer in zip(self.outputs.items(), answers, strict=True):
            if len(kept) < len(reasons):
                whole = np.full((len(reasons), *own), False if name == "converged" else np.nan)
                whole[kept] = answer
                answer = whole
            outputs.append(answer.reshape(shape + own))
        outputs += [reasons.astype(np.dtypes.StringDType()).reshape(shape)] * self.tolerant
        return tuple(outputs) if len(outputs) > 1 else outputs[0]  # type: ignore[return-value]


def _schedules(name: str, dataset: Any) -> tuple[np.ndarray, dict[str, Any]]:
    import xarray as xr

    if not isinstance(dataset, xr.Dataset) or "mortality" not in dataset or "age" not in dataset.coords:
        raise InputError(
            f"{name} must be an xarray Dataset with `mortality` and an `age` coordinate of left edges; see to_dataset."
        )
    arrays = {key: dataset[key] for key in SCHEDULES if key in dataset}
    for key in (key for key, array in arrays.items() if "age" not in array.dims):
        raise InputError(f"{key} of {name} has the dimensions {arrays[key].dims}, and no age.")
    return as_edges(f"age of {name}", dataset["age"].values), arrays


def apply(
    dataset: "xr.Dataset",
    quantity: Quantity,
    form: Callable[..., Any] | None = None,
    *,
    after: "xr.Dataset | None" = None,
    errors: str = "raise",
    **options: Any,
) -> "xr.Dataset":
    """A quantity, or a form of it, for every population of a Dataset. On Dask arrays nothing is computed yet.

    The result has the attributes of the form's own result as variables: `value`, `mortality` and `fertility`; for
    a change, `before`, `after`, `total`, `residual` and `converged` in place of `value`.

    Args:
        dataset: `mortality`, and `fertility` if needed, over `age` and any other dimensions.
        quantity: A function of one population's `Rates`.
        form: None for the value, or `derivative`, `elasticity`, `differential`, `exact_change` and its relatives.
        after: For a change, the rates at its end. Dimensions broadcast, and must have the same labels.
        errors: "raise", or "nan" to give a population with no answer NaN and a `reason`.
        options: Passed to the form. The changes of a `differential` may be DataArrays.
    """
    require("xarray")
    import xarray as xr

    form, tolerant = form or value_of, choose("errors", errors, ("raise", "nan")) == "nan"
    if (after is None) != (form in (value_of, derivative, elasticity, differential)):
        raise InputError(
            "form is None, derivative, elasticity or differential without after=, or a change such as "
            "exact_change with it."
        )
    try:
        inspect.signature(form).bind_partial(**options)
    except TypeError as error:
        raise InputError(f"The form {getattr(form, '__name__', form)} {error}.") from None
    sides = [_schedules(name, side) for name, side in (("dataset", dataset), ("after", after)) if side is not None]
    # Tracing a stand-in gives the shapes without touching the data.
    stand_ins = [Rates(age, *[1.0] * len(arrays)) for age, arrays in sides]
    problem = Problem(quantity, stand_ins[0] if after is None else stand_ins[0]._meet(stand_ins[1])[0])
    labelled = {name: options.pop(name) for name in list(options) if isinstance(options[name], xr.DataArray)}
    if labelled:
        sides.append((sides[0][0], {name: array.broadcast_like(dataset["age"]) for name, array in labelled.items()}))

    value_axes = {axis.name.replace(" ", "_"): axis.labels for axis in problem.value_axes}
    dimensions = dict.fromkeys(["value"] if after is None else ["before", "after", "total", "residual"], value_axes)
    if form not in (value_of, differential):
        dimensions |= {part.name: value_axes | {"age": problem.inputs.age} for part in problem.parts}
    if after is not None:
        dimensions["converged"] = {}
    # Each side has its own ages, under a name of its own.
    arrays = [
        array.rename(age=AGES[i * (after is not None)]) for i, (_, side) in enumerate(sides) for array in side.values()
    ]
    ages = [[name for name in array.dims if name in AGES] for array in arrays]
    arrays = [array.chunk({age[0]: -1}) if array.chunks else array for array, age in zip(arrays, ages, strict=True)]
    try:
        arrays = list(xr.align(*arrays, join="exact", copy=False))
    except ValueError as error:
        raise InputError(f"The Datasets must have the same labels on the dimensions that they share: {error}") from None
    # Each block gets its own labels, for naming a population in an error.
    places = {name: array[name] for array in arrays for name in array.dims if not tolerant and name not in AGES}
    places = {
        name: xr.Variable(name, labels.values.astype(str) if labels.dtype == object else labels.values)
        for name, labels in places.items()
    }
    shapes = {name: tuple(map(len, axes.values())) for name, axes in dimensions.items()}
    block = _Block(
        quantity, form, options, [(age, list(side)) for age, side in sides], shapes, list(map(str, places)), tolerant
    )
    kinds: dict[str, Any] = {name: bool if name == "converged" else float for name in dimensions}
    kinds |= {"reason": np.dtypes.StringDType()} if tolerant else {}
    core = value_axes | {"age": problem.inputs.age}
    results = xr.apply_ufunc(
        block,
        *arrays,
        *places.values(),
        input_core_dims=[*ages, *[[]] * len(places)],
        output_core_dims=[list(dimensions.get(name, ())) for name in kinds],
        dask="parallelized",
        output_dtypes=list(kinds.values()),
        dask_gufunc_kwargs={"output_sizes": {name: len(core[name]) for axes in dimensions.values() for name in axes}},
        keep_attrs=False,
    )
    found = xr.Dataset(dict(zip(kinds, results if len(kinds) > 1 else [results], strict=True)))
    about = {
        "quantity": problem.description.name,
        "unit": problem.description.unit,
        "form": "value" if form is value_of else form.__name__,
    }
    notes = dict.fromkeys(
        side.attrs["notes"] for side in (dataset, after) if side is not None and "notes" in side.attrs
    )
    coordinates = {name: labels for name, labels in core.items() if name in found.dims}
    return found.assign_coords(coordinates).assign_attrs(about | {"notes": "\n".join(notes)})
