"""All that a caller asks of one method. Python, a scenario and the command each build it."""

from dataclasses import dataclass, replace
from typing import Any

from .._types import Power, RealArray, Receiver, Topology
from ..arrays import AntennaArray
from ..hardware.end import Hardware
from ..hardware.end_spec import EndSpec
from .configured_method import ConfiguredMethod
from .method import Method
from .selection_rules import SelectionRule


@dataclass(frozen=True, kw_only=True)
class DesignSpec:
    """Each value is valid on its own. `rules` says whether they suit each other."""

    method: Method
    options: dict[str, Any]  # those of all its functions, with their defaults
    topology: Topology
    n_users: int
    tx: EndSpec
    rx: EndSpec
    power: Power
    select_users: bool = False
    selection: SelectionRule | None = None  # in place of ours
    max_served: int | None = None
    receiver: Receiver = "mmse"
    frequencies_hz: RealArray | None = None
    subband: int = 1
    user_streams: tuple[int, ...] | None = None  # this and the next only where the users' differ
    user_antennas: tuple[int, ...] | None = None
    tx_array: AntennaArray | None = None  # if the caller named it
    # The keys that were stated for this very method, and so should have an effect on it.
    own_keys: frozenset[str] = frozenset()

    def configured(self) -> ConfiguredMethod:
        """Return the method ready to run, once no rule is broken."""
        tx, rx = map(self._hardware, (self.tx, self.rx))
        base = rx if self.topology == "uplink" else tx
        room = base.n_chains // self.tx.n_streams
        own = self.method.options_in(self.topology)
        return ConfiguredMethod(
            method=self.method,
            options={name: value for name, value in self.options.items() if name in own},
            tx=tx,
            rx=rx,
            power=self.power,
            topology=self.topology,
            n_users=self.n_users,
            most_served=min(room, self.max_served or room) if self.select_users else None,
            selection=self.selection,
            receiver=self.receiver,
            frequencies_hz=self.frequencies_hz,
            subband=self.subband,
            user_antennas=self.user_antennas,
        )

    def _hardware(self, end: EndSpec) -> Hardware:
        return (end if self.method.is_hybrid_at(end.side) else replace(end, n_rf=None)).hardware
