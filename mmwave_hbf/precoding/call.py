"""A call of `design` or of its siblings: checking it, and running it on each channel of a batch."""

import math
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from .._axes import antennas_of_users, checked_channel
from .._checks import finite_array, finite_number, one_of, positive, whole_number
from .._errors import InputError, unknown
from .._input_warnings import InputWarning, WarningReporter
from .._linalg.allocation import keep_freed_memory
from .._settings import MOST_DECIBELS, validated
from .._types import ComplexArray, Power, RealArray, Receiver, Topology
from ..arrays import ArrayLayout, checked_array, could_be_planar
from ..hardware.end import Hardware
from ..hardware.end_spec import EndSpec, end_from_arguments, raise_first, wiring_of_both_ends
from ..rates.arguments import checked_adc_bits
from ..rates.noise import checked_noise, noise_stack
from ..rates.streams import Streams, checked_streams, most_streams
from .beams import Beams, beams_of_users, grid_beams
from .configured_method import ConfiguredMethod, with_residuals
from .held import given_stages, stages_of_elements
from .input_warnings import rank_warnings, warn_if_batch_of_channels
from .known_channel import KnownChannel
from .method import Method
from .power.registry import POWER_CONSTRAINTS
from .registry import find_method
from .results import Link, batch_elements, stack_links
from .rules import refusals
from .selection_rules import SELECTIONS, SelectionRule
from .spec import DesignSpec
from .stages import Stages
from .target_arguments import checked_dictionaries
from .unequal_users import as_callers_see


class _Unstated(float):
    """A default that can be told from the same number, given by the caller."""


UNSTATED_SNR = _Unstated(0.0)
_ENTRIES_IN_BLOCK = 2**15
# A user's method may be older than these keywords, and have an option of the same name.
_ADDED_LATER = {
    "link": ("axes", "intended", "delays_per_chain", "max_delay_s", "frequencies_hz"),
    "downlink": ("delays_per_chain", "max_delay_s", "frequencies_hz"),
    "uplink": (),
}
_ADDED_FOR_ALL = (
    "shifters_per_path",
    "select_users",
    "max_served",
    "adc_bits",
    "noise_covariance",
    "analog",
    "subband",
)
# Given to the function of another direction, these are left to the rules, which say why not.
_OF_SOME_DIRECTIONS = {"select_users", "max_served", "delays_per_chain"}


def run_call(topology: Topology, arguments: dict[str, Any]) -> Link:
    """Design for the arguments of one of the three public functions, by their names."""
    method = find_method(arguments["method"])
    options = dict(arguments["options"])
    own_names = method.options.model_fields
    for name in own_names.keys() & {*_ADDED_LATER[topology], *_ADDED_FOR_ALL}:
        default = getattr(DesignCall, name)
        if (value := arguments.pop(name, default)) is not default:
            options[name] = value
    for name in options.keys() & _OF_SOME_DIRECTIONS - own_names.keys():
        arguments[name] = options.pop(name)
    if arguments.get("analog") is not None:
        arguments["analog"] = held = given_stages(arguments["analog"])
        if arguments["n_rf"] is None:
            arguments["n_rf"] = tuple(None if end is None else end.shape[-1] for end in held[:2])
    arguments.update(method=method, options=options)
    return DesignCall(**arguments).run(topology)


@dataclass(frozen=True, kw_only=True)
class DesignCall:
    """The arguments as the caller gave them."""

    h: ArrayLike
    n_streams: Any
    n_rf: Any
    method: Method
    options: dict[str, Any]
    snr_db: float
    power: Power
    phase_bits: Any
    connectivity: Any
    tx_array: ArrayLayout | None
    rx_array: ArrayLayout | None
    tx_dictionary: ArrayLike | None
    rx_dictionary: ArrayLike | None
    shifters_per_path: Any = 1
    delays_per_chain: Any = None
    max_delay_s: Any = None
    frequencies_hz: ArrayLike | None = None
    select_users: Any = False
    max_served: Any = None
    adc_bits: Any = None
    noise_covariance: ArrayLike | None = None
    analog: Stages | None = None
    subband: Any = None
    receiver: Receiver = "mmse"
    axes: str | None = None
    intended: Any = ()

    def run(self, topology: Topology) -> Link:
        """Design for each element of a channel (..., K, Nr, Nt), or (..., U, K, Nr, Nt)."""
        keep_freed_memory()
        channel = checked_channel("h", self.h, self.axes, users=topology != "link")
        elements = batch_elements(channel)
        shape = channel.shape
        if topology != "link":
            elements = channel.reshape(-1, *shape[-4:])
            shape = shape[:-4] + shape[-3:]
        elif self.axes is None and self.frequencies_hz is None:
            warn_if_batch_of_channels(channel)
        spec = self._spec(elements.shape[1:], topology)
        broken = refusals(spec)
        raise_first(refusal for refusal in broken if not refusal.is_tolerated)
        configured = spec.configured()
        helds: Iterable[Stages | None] = [None] * len(elements)
        if self.analog:
            ends = configured.tx, configured.rx
            helds = stages_of_elements(self.analog, ends, topology, channel.shape[:-3])
            configured = configured.behind_analog
        reporter = WarningReporter(self.intended)
        reporter.warn(self._warnings(configured, [refusal.in_python for refusal in broken]))
        beams = self._beams(configured, channel.shape[:-3], reporter)
        snr_values = [finite_number("snr_db", self.snr_db)]
        links = list[Link]()
        ranks = []
        noises = self._noises(channel, elements, topology)
        streams = spec.user_streams or spec.tx.n_streams
        channels = (
            KnownChannel(element, streams, noise=noise, held=held, index=index)
            for index, (element, noise, held) in enumerate(
                zip(elements, noises, helds, strict=True)
            )
        )
        while block := list(islice(channels, 1 + _ENTRIES_IN_BLOCK // elements[0].size)):
            ranks += [known.rank for known in block]
            own_beams = [beams[known.index] for known in block]
            (made,) = configured.designs_of_block(block, own_beams, snr_values)
            for known, (link, _) in zip(block, made, strict=True):
                links.append(as_callers_see(with_residuals(link, known)))
        reporter.warn(rank_warnings(np.array(ranks), spec.tx.n_streams))
        return stack_links(links, shape)

    def _noises(self, channel: ComplexArray, elements: ComplexArray, topology: Topology) -> Any:
        """Return the covariance of each batch element's noise, or None for each."""
        shape = channel.shape if channel.ndim > 2 else (1, *channel.shape)
        if (noise := checked_noise(self.noise_covariance, topology, shape)) is None:
            return [None] * len(elements)
        return noise.reshape(*noise_stack(topology, elements.shape), *noise.shape[-2:])

    def _spec(self, shape: tuple[int, ...], topology: Topology) -> DesignSpec:
        """Check each value, for channels of the shape (K, Nr, Nt) or (U, K, Nr, Nt)."""
        selection = None
        if isinstance(self.select_users, str):
            rule = SELECTIONS.find(self.select_users)
            selection = SelectionRule(rule, dict(validated(rule.options, {}, rule.name)))
        elif not isinstance(self.select_users, bool | np.bool_):
            raise InputError(
                f"select_users must be True, False or a rule's name, not "
                f"{self.select_users!r:.40}; max_served limits their number"
            )
        one_of("power", self.power, tuple(POWER_CONSTRAINTS))
        one_of("receiver", self.receiver, get_args(Receiver))
        stated = {
            "rf_chains": self.n_rf not in (None, (None, None), [None, None]),
            "codebook": self.tx_dictionary is not None or self.rx_dictionary is not None,
            "max_served": self.max_served is not None,
        }
        streams = checked_streams(
            "n_streams", self.n_streams, None if topology == "link" else shape[0]
        )
        sizes = antennas_of_users(self.h, topology)
        array = self.tx_array
        return DesignSpec(
            method=self.method,
            options=checked_options(self.method, self.options),
            topology=topology,
            n_users=1 if topology == "link" else shape[0],
            tx=self._end("tx", shape, topology, streams),
            rx=self._end("rx", shape, topology, streams),
            power=self.power,
            select_users=bool(self.select_users),
            selection=selection,
            max_served=whole_number("max_served", self.max_served)
            if stated["max_served"]
            else None,
            receiver=self.receiver,
            frequencies_hz=checked_frequencies(self.frequencies_hz, shape[-3]),
            subband=1 if self.subband is None else whole_number("subband", self.subband),
            user_streams=streams if isinstance(streams, tuple) else None,
            user_antennas=sizes,
            tx_array=None if array is None else checked_array("tx_array", array, shape[-1]),
            own_keys=frozenset(key for key, is_stated in stated.items() if is_stated),
        )

    def _end(
        self, side: str, shape: tuple[int, ...], topology: Topology, streams: Streams
    ) -> EndSpec:
        n_antennas = shape[-1] if side == "tx" else shape[-2]
        base_side = {"link": None, "downlink": "tx", "uplink": "rx"}[topology]
        n_rf = _at(side, "n_rf", self.n_rf) if isinstance(self.n_rf, tuple | list) else self.n_rf
        is_user = base_side not in (None, side)
        if is_user and isinstance(self.n_rf, numbers.Integral) and n_rf > n_antennas:
            n_rf = None  # a user with a chain for each antenna is fully digital
        wirings = self.connectivity
        if not isinstance(wirings, tuple):
            wirings = wiring_of_both_ends(wirings)
        known: dict[str, Any] = {"n_streams": most_streams(streams)}
        if side == base_side:
            known["n_served"] = 1 if self.select_users else shape[0]
            known["n_carried"] = sum(streams) if isinstance(streams, tuple) else 0
        if side == "rx":
            known["adc_bits"] = checked_adc_bits(self.adc_bits)
        if side == "tx" and self.delays_per_chain:
            known["delays_per_chain"] = whole_number("delays_per_chain", self.delays_per_chain)
            if self.max_delay_s is not None:
                known["max_delay_s"] = positive("max_delay_s", self.max_delay_s)
        return end_from_arguments(
            n_rf,
            connectivity=_at(side, "connectivity", wirings),
            phase_bits=self.phase_bits,
            shifters_per_path=self.shifters_per_path,
            n_antennas=n_antennas,
            side=side,
            **known,
        )

    def _warnings(self, configured: ConfiguredMethod, unused: list[str]) -> Iterator[InputWarning]:
        """Warn of what a scenario would refuse. A released program may pass it, so it must run."""
        if self.max_delay_s is not None and not self.delays_per_chain:
            try:
                positive("max_delay_s", self.max_delay_s)
            except InputError as error:
                unused.append(f"{error}; without delays_per_chain it has no effect")
        if unused:
            yield InputWarning("unused", "; ".join(unused))
        if abs(finite_number("snr_db", self.snr_db)) > MOST_DECIBELS:
            yield InputWarning(
                None, f"snr_db is {self.snr_db}, which is too extreme for a dB value"
            )
        if self.snr_db is UNSTATED_SNR and configured.depends_on_snr:
            yield InputWarning(
                None,
                f"this design by {self.method.name} depends on the SNR, and none is given, so it "
                "is made for 0 dB. At another SNR that can cost much rate; give snr_db (--snr-db)",
            )

    def _beams(
        self, configured: ConfiguredMethod, links: tuple[int, ...], reporter: WarningReporter
    ) -> list[tuple[Beams, Beams]]:
        """Return the (tx, rx) beams of each batch element; ``links`` is (...) or (..., U)."""
        tx = self._beams_at("tx", configured.tx, links, reporter)
        rx = self._beams_at("rx", configured.rx, links, reporter)
        if configured.topology == "link":
            return list(zip(tx, rx, strict=True))
        size = configured.n_users
        groups = (slice(first, first + size) for first in range(0, len(tx), size))
        return [(beams_of_users(tx[group]), beams_of_users(rx[group])) for group in groups]

    def _beams_at(
        self, side: str, end: Hardware, batch: tuple[int, ...], reporter: WarningReporter
    ) -> list[Beams]:
        array = getattr(self, f"{side}_array")
        dictionary = getattr(self, f"{side}_dictionary")
        count = end.n_antennas
        beams = grid_beams(checked_array(f"{side}_array", count if array is None else array, count))
        if dictionary is not None:
            given = checked_dictionaries(f"{side}_dictionary", dictionary, batch, end)
            return [Beams("given", atoms.view, beams.array) for atoms in given]
        if array is not None or not could_be_planar(count):
            return [beams] * math.prod(batch)

        def assumed() -> ComplexArray:
            message = (
                "the method searches a grid of beams, and assumes a linear array where none is "
                "named. On a planar one that loses rate: give tx_array and rx_array (--tx-array, "
                "--rx-array) as rows and columns, such as (8, 8), or as a linear array's length"
            )
            reporter.warn([InputWarning(None, message)])
            return beams.atoms()

        return [beams._replace(atoms=assumed)] * math.prod(batch)


def _at(side: str, name: str, pair: Any) -> Any:
    if len(pair) != 2:
        raise InputError(f"{name} must be one value or a pair (tx, rx), but it has {len(pair)}")
    return pair[0] if side == "tx" else pair[1]


def checked_options(method: Method, given: dict[str, Any]) -> dict[str, Any]:
    model = method.options
    if strangers := sorted(given.keys() - model.model_fields.keys()):
        raise InputError(unknown(f"option of {method.name}:", strangers[0], model.model_fields))
    try:
        return dict(model(**given))
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        if first["type"] == "missing":
            raise InputError(f"the method {method.name!r} needs the option {name}") from None
        if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
            raise cause from None
        raise InputError(f"{name} is {given.get(name)!r}: {first['msg']}") from None


def checked_frequencies(frequencies_hz: ArrayLike | None, n_subcarriers: int) -> RealArray | None:
    if frequencies_hz is None:
        return None
    frequencies = np.atleast_1d(finite_array("frequencies_hz", frequencies_hz, real=True).squeeze())
    if frequencies.shape != (n_subcarriers,):
        raise InputError(
            f"frequencies_hz has shape {frequencies.shape}, but h has {n_subcarriers} subcarriers"
        )
    if frequencies.min() <= 0:
        raise InputError(
            f"frequencies_hz holds {frequencies.min():g}, but must be absolute; add the carrier "
            f"to offsets"
        )
    return frequencies
