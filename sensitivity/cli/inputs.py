"""The populations that the command's arguments name."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from sensitivity.core.errors import InputError
from sensitivity.core.files import check_output
from sensitivity.io.lookup import companions
from sensitivity.io.rates import read_rates
from sensitivity.io.sources import locate
from sensitivity.schedules.examples import example
from sensitivity.schedules.rates import Rates

NO_FILE = "No file was given, so this runs on a built-in example."


def guard_inputs(arguments: Namespace) -> None:
    """Refuse, before any work, an output that would replace an input."""
    if not arguments.out:
        return
    named = [*arguments.files, *(getattr(arguments, "to_files", None) or []), getattr(arguments, "population", None)]
    paths = []
    for name in filter(None, named):
        try:
            paths += [locate(Path(name))[0], *companions(name)]
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    check_output(arguments.out, paths)


def text_options(arguments: Namespace) -> dict[str, Any]:
    """The options of every reader."""
    return {
        "sex": arguments.sex,
        "columns": dict(arguments.columns),
        "decimal": arguments.decimal,
        "encoding": arguments.encoding,
    }


def rate_options(arguments: Namespace) -> dict[str, Any]:
    """The options of the reader of rates, but for the place and year."""
    try:
        units = {measure: float(unit) for measure, unit in arguments.per}
    except ValueError:
        raise InputError("--per takes a number, or a measure and a number, as in --per asfr=1000.") from None
    if "" in units and len(units) > 1:
        raise InputError("Give --per once for all rates, or once for each measure.")
    return text_options(arguments) | {"per": units.get("", units or None), "variant": arguments.variant}


def _read(arguments: Namespace, files: list[str], year: Any, location: Any) -> Rates:
    rates = read_rates(
        files[0], files[1:], year=year, location=location, sex_ratio=arguments.sex_ratio, **rate_options(arguments)
    )
    if rates.batch_shape:
        raise InputError("This command takes one place and year; for all of them use `sensitivity batch`.")
    return rates if rates.name else rates.replace(name=Path(files[0]).name)


def first_population(arguments: Namespace, default: str = "mid-transition") -> Rates:
    """The population in the files, or an example."""
    if arguments.files and arguments.example:
        raise InputError("Give files or --example, and not both.")
    if arguments.files:
        return _read(arguments, arguments.files, arguments.year, arguments.location)
    if arguments.year or arguments.location or arguments.sex != "female":
        raise InputError("--year, --location and --sex choose within a file, but no file was given.")
    rates = example(arguments.example or default)
    return rates.replace(notes=[NO_FILE, *rates.notes])


def second_population(arguments: Namespace) -> Rates | None:
    """The population that the --to options name, if they do."""
    from_files = arguments.to_files or arguments.to_year or arguments.to_location
    if arguments.to_example and from_files:
        raise InputError("--to-example cannot be combined with the other --to options.")
    if not from_files:
        return example(arguments.to_example) if arguments.to_example else None
    if not (files := arguments.to_files or arguments.files):
        raise InputError("--to and --to-location choose within a file, but no file was given.")
    rates = _read(arguments, files, arguments.to_year or arguments.year, arguments.to_location or arguments.location)
    for option, chosen in (("year", arguments.to_year), ("location", arguments.to_location)):
        idle = [note for note in rates.notes if note.endswith(f"{option}= chooses nothing.")]
        if chosen and idle and not arguments.to_files:
            raise InputError(f"{idle[0]} Name the second population's files with --to-files.")
    return rates
