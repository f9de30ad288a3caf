"""Counter-based random numbers, keyed by (seed, stream, slot, source).

Each source of each lane has a counter that starts from a hash of the episode's key and grows by a
constant every slot. A draw hashes that counter with a stream's tag and changes nothing. So every
policy meets the same draws, whatever it does and however lanes are batched. The constants are
SplitMix64's (Steele, Lea and Flood, 2014).
"""

from typing import Any

import numpy as np

from aoi_gym.support.compiling.jit import inline

STEP = np.uint64(0x9E3779B97F4A7C15)

TRAFFIC = np.uint64(0)
CHANNEL = np.uint64(0x243F6A8885A308D3)
FEEDBACK = np.uint64(0x13198A2E03707344)
POLICY = np.uint64(0xA4093822299F31D0)
START_AGE = np.uint64(0x082EFA98EC4E6C89)
START_GAP = np.uint64(0x452821E638D01377)
START_OUTAGE = np.uint64(0xBE5466CF34E90C6C)
PATH = np.uint64(0xC0AC29B7C97C50DD)
NEXT_STATE = np.uint64(0x3F84D5B5B5470917)
STAY = np.uint64(0x9216D5D98979FB1B)
SWITCH = np.uint64(0xD1310BA698DFB5AC)
PHASE = np.uint64(0x2FFD72DBD01ADFB7)
OFFSET = np.uint64(0xB8E1AFED6A267E96)
DYNAMICS = (
    np.uint64(0xBA7C9045F12C7F99),
    np.uint64(0x24A19947B3916CF7),
    np.uint64(0x0801F2E2858EFC16),
    np.uint64(0x636920D871574E69),
)


@inline
def mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def first_counter(key: Any, source: int) -> Any:
    return mix(key + np.uint64(source + 1) * STEP)


@inline
def uniform(counter: Any, stream: Any) -> Any:
    """A number in [0, 1)."""
    return np.int64(mix(counter ^ stream) >> np.uint64(11)) * 2.0**-53
