import numpy as np
import pytest

from aoi_gym.core.measuring.details import first_ages
from aoi_gym.evaluation.statistics.details import Details


@pytest.fixture
def even_deadlines(monkeypatch):
    """The releases' grid for the age's tail: 60 deadlines, evenly spaced up to the oldest age."""

    def deadlines(details, _):
        oldest = first_ages()[len(details.histogram) - 1]
        return sorted({round(age) for age in np.linspace(0, oldest - 1, 60).tolist()})

    monkeypatch.setattr(Details, "deadlines", deadlines)
