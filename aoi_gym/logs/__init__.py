"""The log reader: from a file of packets, or the output of `ping`, to each link's deliveries.

It returns arrays of booleans, one entry per slot, and knows nothing of the model.
"""

from aoi_gym.logs.options import LOG_OPTIONS as LOG_OPTIONS
