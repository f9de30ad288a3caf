import numpy as np
import pytest

from aoi_gym import read_trace
from aoi_gym.model import read_traces


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    def save(content, name="log"):
        path = tmp_path_factory.getbasetemp() / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def read(saved):
    """The trace in a log's text, as a string of 0 and 1."""
    return lambda content, **options: digits(read_trace(saved(content), **options))


@pytest.fixture(scope="session")
def links(saved):
    def read_all(content, by, **options):
        return {name: digits(t) for name, t in read_traces(saved(content), by, **options).items()}

    return read_all


def digits(trace):
    return "".join(map(str, trace.delivered.view(np.uint8)))
