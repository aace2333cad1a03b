"""The random streams of a run. Each has one purpose, so that no draw shifts another."""

from enum import IntEnum

import numpy as np

# Training sets draw from here on. A scenario has at most 10^15 realizations, which is fewer.
# Sionna's seeds keep only 32 bits of the index, so those bits must differ from a run's too.
FIRST_TRAINING_INDEX = 2**50 + 2**31
MOST_TRAINING_DRAWS = 2**31


class Stream(IntEnum):
    """These numbers are part of every released result, and never change."""

    CHANNEL = 0
    ESTIMATION_ERRORS = 1
    DISTANCES = 2  # apart from the channel's, so that the rays stay those of the far field
    TX_PILOT_PHASES = 3
    RX_PILOT_PHASES = 4
    PILOT_NOISE = 5
    SYMBOLS = 6
    SHARED_BY_USERS = 7  # of a channel plug-in
    ESTIMATOR = 8
    PROBE_NOISE = 9
    METRIC = 10
    USER_GAINS = 11
    TX_SHIFTER_ERRORS = 12
    RX_SHIFTER_ERRORS = 13
    INTERFERENCE = 14
    VELOCITY = 15
    FADING = 16
    METHOD = 17


def realization_rng(seed: int, index: int, stream: Stream = Stream.CHANNEL) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index, int(stream))))


def user_seed(seed: int, user: int) -> int:
    """User 0 has the draws of the single link, and no user's depend on how many there are."""
    return seed + (user << 64)  # beyond every seed that a scenario can state


def slot_seed(seed: int, slot: int) -> int:
    """Slot 0 has the draws of the static channel. Any other has its own, also one before it."""
    return seed + ((2 * abs(slot) - (slot < 0)) << 128)
