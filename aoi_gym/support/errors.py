"""The errors that bad input raises, and warnings that point at the user's code."""

import inspect
import warnings

from aoi_gym.support.provenance import PACKAGES


class AoIError(ValueError):
    """Input that aoi-gym refuses. The message names the field, the value and what is allowed."""


class NotApplicableError(AoIError):
    """A bound or a policy was asked for outside its assumptions. The message says which."""


class UnknownKeywordError(AoIError, TypeError):
    """Also Python's usual error for it, on which TorchRL and others try again without."""


def warn_caller(message: str) -> None:
    """Warn at the line that called aoi-gym, however deep in it this is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
