"""The errors that bad input raises, and warnings that point at the user's code."""

import contextlib
import inspect
import os
import traceback
import warnings
from collections.abc import Callable, Iterator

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


@contextlib.contextmanager
def user_code(name: str, explain: Callable[[Exception], str] = lambda _: "") -> Iterator[None]:
    """Turn an error in a user's function into one line, with its name, its place and the cause."""
    try:
        yield
    except AoIError:
        raise
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        places = [
            f" ({os.path.basename(frame.f_code.co_filename)}, line {line})"
            for frame, line in frames
            if frame.f_code.co_name == name.rpartition(".")[2]
        ]
        cause = explain(error) or f"{type(error).__name__}: {error}"
        raise AoIError(f"{name} fails{''.join(places[:1])}: {cause}") from error
