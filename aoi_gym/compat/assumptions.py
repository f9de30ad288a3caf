"""Checks of a scenario that `admit` has replaced."""

from functools import partial

from aoi_gym.theory.assumptions import GENERATE_AT_WILL, ZERO_FEEDBACK, admit

require_generate_at_will = partial(admit, supported=GENERATE_AT_WILL)
require_zero_feedback = partial(admit, supported=ZERO_FEEDBACK)
