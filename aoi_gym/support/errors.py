"""The errors that bad input raises."""


class AoIError(ValueError):
    """Input that aoi-gym refuses. The message names the field, the value and what is allowed."""


class NotApplicableError(AoIError):
    """A bound or a policy was asked for outside its assumptions. The message says which."""


class UnknownKeywordError(AoIError, TypeError):
    """Also Python's usual error for it, on which TorchRL and others try again without."""
