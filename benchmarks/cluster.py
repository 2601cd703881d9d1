"""`python -m benchmarks.cluster [POPULATIONS]`: Zarr to Zarr on two worker processes, each capped at 2 GB."""

import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import sensitivity as sn
from benchmarks.baselines import closed_form, populations

BLOCK = 25_000
PLAIN = {"consolidated": False}


def peak_gigabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # kilobytes on Linux


def write_input(path, count):
    age, *schedules = populations(1)
    levels = da.random.default_rng(0).uniform(0.6, 1.6, (2, count, 1), chunks=(1, BLOCK, 1))
    variables = {
        name: (("population", "age"), level * rates)
        for name, level, rates in zip(("mortality", "fertility"), levels, schedules, strict=True)
    }
    xr.Dataset(variables, {"age": age}).to_zarr(path, **PLAIN)


def main(count):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": "2GB",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(**options, local_directory=folder) as cluster,
        Client(cluster) as client,
    ):
        source, target = Path(folder, "in.zarr"), Path(folder, "out.zarr")
        write_input(source, count)
        workers, start = set(client.nthreads()), time.perf_counter()
        sn.batch.apply(xr.open_zarr(source, **PLAIN), sn.growth_rate, form=sn.derivative, errors="nan").to_zarr(
            target, **PLAIN
        )
        seconds, peak = time.perf_counter() - start, max(client.run(peak_gigabytes).values())
        assert set(client.nthreads()) == workers, "a worker was restarted"
        given, found = (xr.open_zarr(path, **PLAIN).isel(population=slice(-500, None)) for path in (source, target))
        assert_allclose(
            found.value, closed_form(given.age.values, given.mortality.values, given.fertility.values)[0], atol=1e-12
        )
        assert np.isfinite(xr.open_zarr(target, **PLAIN).value).all()
        stored = [sum(file.stat().st_size for file in path.rglob("*")) / 1e9 for path in (source, target)]
    print(
        f"{count:,} populations in {seconds:.0f} s; peak {peak:.2f} GB a worker; {stored[0]:.1f} GB read, "
        f"{stored[1]:.1f} GB written"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5_000_000)
