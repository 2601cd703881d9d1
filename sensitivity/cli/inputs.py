"""The populations that the command's arguments name."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sensitivity.cli.requests import all_files, request_of
from sensitivity.core.errors import InputError, listing
from sensitivity.core.files import check_output
from sensitivity.core.messages import in_flags
from sensitivity.io.assembly.reading import Reading, read_members, whole
from sensitivity.io.causes import causes_of, has_causes
from sensitivity.io.profiles import profile_in
from sensitivity.io.sources.files import companions, locate
from sensitivity.schedules.causes import CauseRates
from sensitivity.schedules.examples import example
from sensitivity.schedules.rates import Rates

NO_FILE = "No file was given, so this runs on a built-in example."
#: The options that name a second population within files.
TO = ("to_files", "to_year", "to_location", "to_sex", "to_cohort")


class Side(NamedTuple):
    """One population, and the reading that it came from unless it is an example."""

    rates: Rates
    reading: Reading | None = None


def guard_inputs(arguments: Namespace) -> None:
    """Refuse, before any work, an output that would replace an input."""
    if not arguments.out:
        return
    paths = []
    for name in (name for name in all_files(arguments) if arguments.command != "project" or not Path(name).is_dir()):
        try:
            paths += [locate(Path(name))[0], *companions(name)]
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    check_output(arguments.out, paths)


def _read(arguments: Namespace, files: list[str], **choices: Any) -> Side:
    request = request_of(arguments, by_cause=bool(getattr(arguments, "by_cause", False)), **choices)
    reading = read_members(files[0], files[1:], request, arguments.sex_ratio, are_sorted=False)
    rates = whole(reading)
    if rates.batch_shape:
        raise InputError("This command takes one place and year; for all of them use `sensitivity batch`.")
    name = ", ".join(
        filter(None, [rates.name or Path(files[0]).name, request.sex * bool(getattr(arguments, "to_sex", None))])
    )
    return Side(rates.replace(name=name, notes=map(in_flags, rates.notes)), reading)


def first_side(arguments: Namespace, default: str = "mid-transition") -> Side:
    """The population in the files, or an example."""
    if arguments.files and arguments.example:
        raise InputError("Give files or --example, and not both.")
    if arguments.files:
        return _read(arguments, arguments.files)
    if arguments.year or arguments.location or arguments.sex != "female" or getattr(arguments, "cohort", None):
        raise InputError("--year, --cohort, --location and --sex choose within a file, but no file was given.")
    rates = example(arguments.example or default)
    return Side(rates.replace(notes=[NO_FILE, *rates.notes]))


def _second_choices(arguments: Namespace) -> dict[str, Any]:
    choices = {
        name: chosen for name in ("year", "cohort", "location", "sex") if (chosen := getattr(arguments, f"to_{name}"))
    }
    return ({"year": None, "cohort": None} if choices.keys() & {"year", "cohort"} else {}) | choices


def profiles_of(arguments: Namespace, *, both: bool = False, **choices: Any) -> list[Any]:
    """The profile of the first population, or of both, if one was named."""
    if not arguments.profile:
        return []
    files = [(arguments.profile, choices)]
    files += [(arguments.to_profile or arguments.profile, _second_choices(arguments))] if both else []
    return [profile_in(file, request_of(arguments, **chosen), arguments.profile_column) for file, chosen in files]


def second_side(arguments: Namespace) -> Side | None:
    """The population that the --to options name, if they do."""
    from_files = any(getattr(arguments, name) for name in TO)
    if arguments.to_example and from_files:
        raise InputError("--to-example cannot be combined with the other --to options.")
    if not from_files:
        return Side(example(arguments.to_example)) if arguments.to_example else None
    if not (files := arguments.to_files or arguments.files):
        raise InputError("The --to options choose within a file, but no file was given.")
    side = _read(arguments, files, **(choices := _second_choices(arguments)))
    for option, note in side.reading.members[0].idle.items() if side.reading and not arguments.to_files else ():
        if choices.get(option):
            raise InputError(note + " Name the second population's files with --to-files.")
    return side


def _with_causes(rates: CauseRates, causes: list[str]) -> CauseRates:
    if absent := [cause for cause in causes if cause not in rates.causes]:
        hazards = dict.fromkeys(causes, np.zeros(len(rates.age))) | dict(
            zip(rates.causes, rates.mortality.T, strict=True)
        )
        notes = [
            *rates.notes,
            f"{rates.name} does not list {listing(absent)}, which it is taken to have no deaths from.",
        ]
        return CauseRates.from_deaths(rates.rates, hazards).replace(notes=notes)
    return rates


def by_cause(sides: list[Side], wanted: bool | None) -> list[Any]:
    """The populations by the same causes, if that is wanted or if all their files have causes; else as they are."""
    readings = [side.reading for side in sides if side.reading]
    if wanted and len(readings) < len(sides):
        raise InputError("--by-cause needs files with causes of death; the examples have none.")
    if wanted is False or not (wanted or (len(readings) == len(sides) and all(map(has_causes, readings)))):
        return [side.rates for side in sides]
    try:
        split = [causes_of(reading, side.rates) for side, reading in zip(sides, readings, strict=True)]
    except InputError as error:
        raise InputError(str(error) + " --no-by-cause gives all causes together." * (not wanted)) from None
    causes = list(dict.fromkeys(cause for rates in split for cause in rates.causes))
    return [_with_causes(rates, causes) for rates in split]
