import os
from pathlib import Path

import jax
import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the repository."""
    folder = os.environ.get("SENSITIVITY_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SENSITIVITY_DATA to the folder of real data")
    return Path(folder)


@pytest.fixture
def compilations():
    """A list that grows by one each time XLA compiles."""
    seen = []

    def listen(event, duration, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
