"""A design method: its functions, and what it can do. No other code tests its name."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

from .._settings import Settings
from .._types import Topology
from ..plugins.options import options_model

HybridEnds = bool | Literal["tx", "rx"]
TOPOLOGIES: tuple[Topology, ...] = ("link", "downlink", "uplink")
# The limits that any layout adds; "named_layouts" stands for every connectivity but the fixed ones.
ANY_LAYOUT = frozenset({"phase_bits", "masks", "named_layouts", "double_shifters"})
EXACT_DIGITAL = frozenset({"any_power", "noise_covariance"})  # for a fully digital reference


class Memory(NamedTuple):
    """What a method holds, for a run's estimate of its memory."""

    copies_channel: bool = True
    covariances: int = 0  # the matrices of antennas × antennas that it always holds
    anneals: bool = False  # with one or two bits, which takes many more of those
    search_copies: int = 0  # of the whole precoder


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[..., Any] | None = None  # for one link
    downlink: Callable[..., Any] | None = None  # this and the next are for many users
    uplink: Callable[..., Any] | None = None
    _: KW_ONLY
    hybrid: HybridEnds = True
    # The limits that it designs for, by their names in `rules`. Without "any_power", it designs
    # under a sum power, and is scaled down to any other constraint. Without "noise_covariance",
    # it designs for `KnownChannel.in_white_noise`. With "separate_slots", its objective is a sum
    # over the subcarriers, so that the digital stages of many slots can be designed as one band.
    honours: frozenset[str] = frozenset()
    # Without "held_analog", its digital stages behind held analog ones; by default the rate's best.
    behind_analog: Callable[..., Any] | None = None
    uses_snr: tuple[Topology, ...] = ("downlink", "uplink")
    options_using_snr: tuple[tuple[str, Any], ...] = ()  # (option, value) that make it use the SNR
    full_power: bool = True  # else the power is only a limit
    searches: bool = False  # even if it is fully digital; it then leaves out empty subcarriers
    rounds: bool = False  # it designs continuous phases, and only then rounds them to the grid
    warm_starts: bool = False  # each SNR starts from the design for the one before
    has_codebook: bool = False  # its digital matrices are codewords, which nothing may turn
    needs_chains: bool = True  # if it is hybrid; else it also serves a fully digital array
    # From the request, the reasons of its own for which it refuses.
    refusals: Callable[[Any], Iterator[str]] | None = None
    chooses_beams: bool = False  # from a dictionary
    # Its `function` for a list of narrowband problems, with the same digits in less time. The
    # run-time checks would take a third of that time, so on one link the tests make them instead.
    for_links: Callable[..., Any] | None = None
    memory: Memory = Memory()  # noqa: RUF009  (it cannot change)
    downlink_caveat: str = ""  # what a reader of its curve for many users must know
    corrected: tuple[str, ...] = ()  # the uses in which earlier releases gave other numbers
    needs: tuple[str, str] | None = None  # an option, and the scenario's section that fills it in
    registered_by: str = ""  # for a user's method, the call that errors name
    code: str = ""  # the digest of the plug-in that registered it

    @property
    def is_built_in(self) -> bool:
        return not self.registered_by

    @property
    def has_sinr_targets(self) -> bool:
        return self.is_built_in and "sinr_db" in self.options.model_fields

    @property
    def functions(self) -> dict[Topology, Callable[..., Any]]:
        """Its function for each of one link, the downlink and the uplink that it serves."""
        pairs = zip(TOPOLOGIES, (self.function, self.downlink, self.uplink), strict=True)
        return {topology: function for topology, function in pairs if function}

    @property
    def options(self) -> type[Settings]:
        """The settings class of the options of all its functions."""
        return options_model(*self.functions.values())

    def options_in(self, topology: Topology) -> set[str]:
        function = self.functions.get(topology)
        return set(options_model(function).model_fields) if function else set()

    def is_hybrid_at(self, side: str) -> bool:
        """Whether "tx" or "rx" has the analog stage that the caller gives it."""
        return self.hybrid == side if isinstance(self.hybrid, str) else bool(self.hybrid)

    def depends_on_snr(self, options: dict[str, Any], topology: Topology) -> bool:
        by_option = any(options.get(name) == value for name, value in self.options_using_snr)
        return topology in self.uses_snr or by_option


def optimizing(name: str, function: Callable[..., Any], **fields: Any) -> Method:
    """Return the method of a function that runs a `PrecoderSearch`, with all its abilities."""
    usual: dict[str, Any] = {
        "function": function,
        "downlink": function,
        "uplink": function,
        "honours": ANY_LAYOUT | EXACT_DIGITAL | {"delays", "held_analog"},
        "uses_snr": TOPOLOGIES,
        "warm_starts": True,
        "searches": True,
        "memory": Memory(anneals=True, search_copies=80),
    }
    return Method(name, **usual | fields)
