"""Channels with memory: Markov laws, recorded links, and fitting the one to the other."""

# Stored pickles name these classes by this package.
from aoi_gym.model.channels.markov import Channel as Channel
from aoi_gym.model.channels.markov import GilbertElliott as GilbertElliott
from aoi_gym.model.channels.markov import MarkovChannel as MarkovChannel
from aoi_gym.model.channels.markov import UnknownChannel as UnknownChannel
