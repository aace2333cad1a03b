"""``user_gains_db``: path losses that set the users apart."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from ..._random import Stream, realization_rng, user_seed
from ..._settings import Decibels, accepts
from ..._spellings import expand_range, fold
from ..._types import RealArray

RANGE_ENDS = {"min": "start", "low": "start", "max": "stop", "high": "stop"}


def _list_or_range(value: Any) -> Any:
    if isinstance(value, Mapping):
        value = {RANGE_ENDS.get(fold(key), fold(key)): end for key, end in value.items()}
        if value.keys() == {"start", "stop"}:
            return value
    return None if value is None else expand_range(value, "dB")


def _ascending(value: Any) -> Any:
    if isinstance(value, dict):
        return dict(zip(("start", "stop"), sorted(value.values()), strict=True))
    return value


UserGains = Annotated[
    tuple[Decibels, ...] | dict[Literal["start", "stop"], Decibels] | None,
    BeforeValidator(_list_or_range),
    AfterValidator(_ascending),
    accepts({"type": "array", "items": {"type": "number"}}, {"type": ["object", "null"]}),
]


def user_amplitudes(gains_db: UserGains, n_users: int, seed: int, index: int) -> RealArray:
    """Return 10^(gain/20), (U, 1, 1, 1). From a range, each gain is drawn uniformly in dB."""
    if isinstance(gains_db, dict):
        rngs = (
            realization_rng(user_seed(seed, u), index, Stream.USER_GAINS) for u in range(n_users)
        )
        gains_db = tuple(rng.uniform(gains_db["start"], gains_db["stop"]) for rng in rngs)
    return 10 ** (np.array(gains_db, float).reshape(-1, 1, 1, 1) / 20)
