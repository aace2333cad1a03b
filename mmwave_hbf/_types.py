"""Type aliases shared by the whole package."""

import os
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
BoolArray = NDArray[np.bool_]
RealArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
PathLike = str | os.PathLike[str]
Power = str  # the name of a power constraint
Direction = Literal["downlink", "uplink"]
Topology = Literal["link", "downlink", "uplink"]  # one link, or many users in either direction
Receiver = Literal["joint", "mmse"]
Convention = Literal["standard", "sionna", "deepmimo", "quadriga"]
