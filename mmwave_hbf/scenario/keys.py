"""The keys of a scenario, for one point of a sweep."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny

from .._fingerprint import fingerprint
from .._input_warnings import WarningName, checked_warning_names
from .._linalg.basics import read_only
from .._settings import (
    Count,
    Dbm,
    Decibels,
    Hertz,
    Index,
    Positive,
    Settings,
    Text,
    accepts,
    choice,
)
from .._spellings import expand_range, fold
from .._types import BoolArray, ComplexArray, Direction, RealArray, Receiver, Topology
from ..channels.motion import Motion
from ..channels.setup import Antennas, Ofdm, Setup
from ..channels.source import ChannelSource, Normalize
from ..hardware.end import Hardware
from ..hardware.end_spec import EndSpec, checked_hardware, wiring_of_both_ends
from ..metrics.bit_error_rate import Modulation
from ..plugins.section import PluginSection
from ..precoding.configured_method import ConfiguredMethod
from ..precoding.registry import find_method
from ..precoding.selection_rules import SelectionRule
from ..precoding.spec import DesignSpec
from ..rates.streams import most_streams
from ..sensing.section import Sensing
from .method_entry import Connectivity, MethodEntry, PhaseBits, PowerLimit, Shifters
from .sections.csi import Csi, Training
from .sections.end import End
from .sections.figure import FigureStyle
from .sections.interference import Interference
from .sections.metrics import MetricEntry
from .sections.mobility import DEFAULT_SLOTS, Mobility, Scheduler, Timing
from .sections.power_model import PowerModel
from .sections.selection import SelectionEntry
from .sections.user_gains import UserGains

SCENARIO_VERSION = 1
DEFAULT_REALIZATIONS = 100
THERMAL_NOISE_DBM_PER_HZ = -174.0
_ANALOG_KEYS = ("phase_bits", "connectivity", "shifters_per_path")


def _distinct(levels: tuple[float, ...]) -> tuple[float, ...]:
    if not levels or len(set(levels)) < len(levels):
        raise ValueError("list at least one value, and none twice")
    return levels


def _known_version(version: int) -> int:
    if version > SCENARIO_VERSION:
        raise ValueError(f"version {version} is newer than this mmwave-hbf reads; upgrade it")
    return version


def _modulation(name: Any) -> Any:
    """Read 16-QAM, qam16 and 4qam too."""
    word = re.sub(r"qam(\d+)", r"\1qam", fold(name).replace("_", ""))
    return "qpsk" if word == "4qam" else word


_NUMBER = {"type": "number"}
_LEVELS = accepts(
    _NUMBER,
    {"type": "array", "items": _NUMBER},
    {
        "type": "object",
        "properties": dict.fromkeys(("start", "stop", "step"), _NUMBER),
        "required": ["start", "stop"],
        "additionalProperties": False,
    },
)
SnrValues = Annotated[
    tuple[Decibels, ...],
    BeforeValidator(lambda value: expand_range(value, "dB")),
    AfterValidator(_distinct),
    _LEVELS,
]
PowerValues = Annotated[
    tuple[Dbm, ...],
    BeforeValidator(lambda value: expand_range(value, "dBm")),
    AfterValidator(_distinct),
    _LEVELS,
]
WarningNames = Annotated[
    tuple[WarningName, ...],
    BeforeValidator(checked_warning_names),
    accepts({"enum": list(get_args(WarningName))}, {"type": "array"}),
]


StreamCounts = Annotated[
    Count | Annotated[tuple[Count, ...], Field(min_length=1)],
    BeforeValidator(lambda value: each if len(each := expand_range(value)) > 1 else value),
    accepts({"type": "integer", "minimum": 1}, {"type": "array", "items": {"type": "integer"}}),
]


class LinkBudget(Settings):
    tx_power_dbm: PowerValues
    """The total over antennas and subcarriers: one number, a list or a range."""
    noise_figure_db: Annotated[Decibels, Field(ge=0)]
    bandwidth_hz: Hertz | None = None
    """By default that of ofdm."""
    path_loss_db: Decibels = 0.0
    """Any loss that the channel does not hold itself."""


class Stop(Settings):
    ci95: Positive
    """Stop once every 95% confidence interval is at most ± this, in bit/s/Hz."""
    min_realizations: Annotated[Count, Field(ge=2)] = 20


def _by_end(connectivity: Any) -> dict[str, Any]:
    if isinstance(connectivity, dict):
        return connectivity
    return dict(zip(("tx", "rx"), wiring_of_both_ends(connectivity), strict=True))


class Scenario(Settings):
    format_version: Annotated[Count, AfterValidator(_known_version)] = 1
    name: Text = "scenario"
    seed: Index = 0
    realizations: Count | None = None
    """By default 100, or all that a file or a list of positions holds."""
    users: Annotated[Count, Field(le=10_000)] | None = None
    """Serve this many at once; streams and rx are then those of each."""
    direction: Annotated[Direction, choice(Direction)] = "downlink"
    """With uplink, tx is each user, with a power of its own, and rx is the base station."""
    select_users: bool | SelectionEntry = False
    """Serve the best subset of the users, or those of a rule of yours; a method may set its own."""
    max_served: Count | None = None
    """The most that are selected; by default as many as a method has RF chains for."""
    scheduler: Scheduler = None
    """With select_users and mobility: proportional_fair, round_robin, or by default max_rate."""
    user_gains_db: UserGains = None
    """A gain for each user, or {start, stop} to draw them anew in each realization."""
    user_antennas: Annotated[tuple[Count, ...], BeforeValidator(expand_range)] | None = None
    """A number for each user, who then has only the first so many antennas of its array."""
    streams: StreamCounts
    """Of each user: one number, or a list with one for each."""
    subband: Count = 1
    """The subcarriers that share one digital precoder, for every method that sets none."""
    rf_chains: Count | None = None
    """For both ends at once."""
    tx: End
    rx: End
    ofdm: Ofdm | None = None
    """Left out, the link is narrowband."""
    channel: SerializeAsAny[ChannelSource]
    methods: tuple[MethodEntry, ...]
    snr_db: SnrValues | None = None
    """One number, a list, {start, stop, step} or start:step:stop."""
    link_budget: LinkBudget | None = None
    """In place of snr_db."""
    power: PowerLimit = "per_subcarrier"
    phase_bits: PhaseBits = None
    """For every hybrid method that does not set its own."""
    connectivity: Connectivity = "full"
    """For every hybrid method that does not set its own."""
    shifters_per_path: Shifters = 1
    """With 2, each connection has two phase shifters, and so also sets its gain."""
    interference: Interference | None = None
    """Other transmitters, drawn from the same channel model. Every design knows of them."""
    mobility: Mobility | None = None
    """Let the users move, and simulate many slots of each realization."""
    csi: Csi | None = None
    """Design on an estimate, and score on the true channel."""
    receiver: Annotated[Receiver, choice(Receiver)] | None = None
    """joint, or mmse, which decodes each stream alone and is the default with csi or an uplink."""
    modulation: Annotated[Modulation, choice(Modulation), BeforeValidator(_modulation)] | None = (
        None
    )
    """Adds the uncoded bit error rate behind the MMSE equaliser."""
    metrics: tuple[MetricEntry, ...] = ()
    """Further results: mse, evm, outage, throughput, or your own."""
    sensing: Sensing | None = None
    """Targets to light up; it adds their metrics, and serves the method isac."""
    power_model: PowerModel | None = None
    store_designs: bool = False
    """Keep the designs beside the results, so that a later metric needs no new ones."""
    stop: Stop | None = None
    figure: FigureStyle | None = None
    intended: WarningNames = ()
    """The warnings whose cause is meant, by the names that they give."""

    def conflicts(self) -> Iterator[tuple[str, str]]:
        budget = self.link_budget
        if (self.snr_db is None) == (budget is None):
            yield "snr_db", "give exactly one of snr_db and link_budget"
        if budget and not (budget.bandwidth_hz or self.ofdm):
            yield "link_budget", "without ofdm, the noise needs bandwidth_hz; add it"
        if self.training and self.training.tx_power_dbm is not None and budget is None:
            yield "csi.training.tx_power_dbm", "it needs a link_budget; without one, give snr_db"
        for key in ("streams", "user_antennas"):
            if isinstance(counts := getattr(self, key), tuple) and len(counts) != self.users:
                yield (
                    key,
                    f"it lists {len(counts)} numbers, one for each user, so it needs users: "
                    f"{len(counts)}; to try several values, put the key under sweep",
                )
        if self.store_designs and self.mobility:
            yield (
                "store_designs",
                "with mobility, each slot has designs, which are too many to keep",
            )
        if self.training and self.interference:
            yield "interference", "pilots under interference are not modelled; use csi.nmse_db"

    @cached_property
    def setup(self) -> Setup:
        return Setup(self.tx, self.rx, self.ofdm, self.users, self.direction)

    @property
    def topology(self) -> Topology:
        return "link" if self.users is None else self.direction

    @property
    def n_streams(self) -> int:
        """The most that any one user has."""
        return most_streams(self.streams)

    @property
    def user_streams(self) -> tuple[int, ...] | None:
        """Each user's, if they differ."""
        streams = self.streams
        return streams if isinstance(streams, tuple) and len(set(streams)) > 1 else None

    @cached_property
    def has_antenna(self) -> BoolArray | None:
        """With ``user_antennas``, which entries of the users' channels exist."""
        if self.user_antennas is None:
            return None
        exists = np.arange(self.setup.as_downlink.rx.n_antennas) < np.c_[list(self.user_antennas)]
        return exists[:, None, None, :] if self.direction == "uplink" else exists[:, None, :, None]

    @property
    def bandwidth_hz(self) -> float | None:
        """The band's width, where it is known. A file's has no default."""
        if self.link_budget and self.link_budget.bandwidth_hz:
            return self.link_budget.bandwidth_hz
        unstated = self.channel.unstated_band(self.setup, delay_lines=False, noise=True)
        return self.ofdm.bandwidth if self.ofdm and not next(unstated, None) else None

    @property
    def n_realizations(self) -> int:
        groups = self.channel.groups(self.setup)
        available = groups.count if groups else self.channel.available()
        return self.realizations or available or DEFAULT_REALIZATIONS

    @cached_property
    def n_slots(self) -> int:
        """0 without mobility."""
        if self.mobility is None:
            return 0
        return self.mobility.slots or (self.channel.slots or range(DEFAULT_SLOTS)).stop

    def motion(self, index: int, user: int) -> Motion:
        assert self.mobility is not None
        carrier_hz = self.channel.carrier_hz or self.setup.band.carrier_hz
        return self.mobility.motion(self.seed, index, user, carrier_hz)

    def timing(self, entry: MethodEntry) -> Timing:
        """Return a method's periods. One that is fully digital holds nothing else."""
        owners = {
            k: entry if k in entry.model_fields_set else self.mobility for k in Timing.model_fields
        }
        timing = Timing.model_construct(**{k: getattr(owner, k) for k, owner in owners.items()})
        if find_method(entry.method).hybrid:
            return timing
        history = timing.n_predicted_from
        return timing.model_copy(
            update={"analog_period": timing.digital_period, "history": history}
        )

    def data_share(self, n_transmissions: int, timing: Timing | None = None) -> float:
        """Return the share of the time that is left by the pilots of so many transmissions."""
        training = self.training
        assert training is not None
        if self.topology == "uplink":  # the users take turns
            n_transmissions = (self.users or 1) * training.frames
        if not (timing and self.mobility and self.mobility.slot_symbols):
            return training.data_share(n_transmissions)
        frames = max(training.frames, n_transmissions) * timing.trainings_per_slot(self.n_slots)
        return max(1 - frames / self.mobility.slot_symbols, 0)

    @property
    def normalize(self) -> Normalize:
        usual = "none" if self.link_budget else self.channel.default_normalize
        return self.channel.normalize or usual

    @property
    def scoring(self) -> Receiver:
        return self.receiver or ("mmse" if self.csi or self.topology == "uplink" else "joint")

    @property
    def training(self) -> Training | None:
        return self.csi.training if self.csi else None

    @property
    def plugin_sections(self) -> list[PluginSection]:
        """The shared sections that name a function, whether it is ours or a user's."""
        sections = (self.channel, self.training, *self.metrics)
        return [section for section in sections if isinstance(section, PluginSection)]

    def plugin_sections_of(self, entry: MethodEntry) -> list[PluginSection]:
        """Return the further ones on which one method depends."""
        predictor = self.mobility and self.timing(entry).predictor
        sections = (entry.csi and entry.csi.training, predictor, self.limit(entry, "select_users"))
        return [section for section in sections if isinstance(section, PluginSection)]

    @property
    def all_plugin_sections(self) -> list[PluginSection]:
        return sum(map(self.plugin_sections_of, self.methods), self.plugin_sections)

    @cached_property
    def with_own_csi(self) -> dict[str | None, "Scenario"]:
        """By its label, the scenario as each method sees it that has a ``csi`` of its own."""
        views: dict[str | None, Scenario] = {}
        for entry in self.methods:
            if "csi" in entry.model_fields_set and not self.is_of_one_method:
                views[entry.label] = view = self.but(csi=entry.csi, methods=(entry,))
                vars(view)["is_of_one_method"] = True
        return views

    @cached_property
    def is_of_one_method(self) -> bool:
        return False

    @property
    def views(self) -> list["Scenario"]:
        return [self, *self.with_own_csi.values()]

    def for_method(self, entry: MethodEntry) -> "Scenario":
        return self.with_own_csi.get(entry.label, self)

    def training_codebooks(self) -> tuple[ComplexArray | None, ComplexArray | None]:
        """Return the beams (antennas, beams) that the training may use at the two ends."""

        def of_end(side: str, end: End) -> ComplexArray | None:
            book = self.training.codebook if self.training else None
            if not (own := book.end(side) if book else None):
                return None
            return read_only(own.beams(end.geometry, side, self.channel.tx_convention).atoms())

        return of_end("tx", self.tx), of_end("rx", self.rx)

    @cached_property
    def snr_values(self) -> RealArray:
        """The SNRs in dB."""
        if (budget := self.link_budget) is None:
            return np.array(self.snr_db)
        bandwidth = budget.bandwidth_hz or self.setup.band.bandwidth
        noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * np.log10(bandwidth) + budget.noise_figure_db
        return np.array(budget.tx_power_dbm) - budget.path_loss_db - noise_dbm

    @property
    def pilot_snr_db(self) -> float | None:
        """The SNR of the pilots, unless it is that of the link."""
        training = self.training
        budget = self.link_budget
        if training and budget and training.tx_power_dbm is not None:
            return training.tx_power_dbm + float(self.snr_values[0] - budget.tx_power_dbm[0])
        return training.snr_db if training else None

    @property
    def estimates_at_each_snr(self) -> bool:
        return self.training is not None and self.pilot_snr_db is None

    @cached_property
    def channel_settings(self) -> tuple[Any, ...]:
        """All that slot 0 of a realization depends on."""
        antennas = [
            getattr(end, key) for end in (self.tx, self.rx) for key in Antennas.model_fields
        ]
        users = self.users, self.direction, repr(self.user_gains_db), self.user_antennas
        return self.channel, *antennas, self.ofdm, self.seed, self.normalize, *users

    @cached_property
    def estimate_settings(self) -> str:
        """Names all that the estimate of a channel depends on, besides the link's SNR."""
        if self.csi is None or self.training is None:
            return fingerprint(self.csi)
        pilots = self.training.model_dump(exclude={"coherence_symbols", "snr_db", "tx_power_dbm"})
        hardware = self.chains(self.tx), self.chains(self.rx), self.phase_bits, self.connectivity
        delays = (
            None if self.training.method.solver else (self.tx.delays_per_chain, self.tx.max_delay_s)
        )
        return fingerprint(pilots, self.pilot_snr_db, hardware, self.rx.adc_bits, delays)

    def design_settings(self, entry: MethodEntry) -> str:
        """Name all that a method's designs are given, besides the channel and the SNR."""
        given = entry.design_snr_db, entry.codebook, self.streams, self.interference
        known = self.for_method(entry).estimate_settings
        return fingerprint(self.configured(entry).as_designed, known, *given)

    @cached_property
    def scoring_settings(self) -> str:
        """Names the shared keys that any method's scoring may read.

        The power model applies after it, and the shifters' errors only behind an analog stage.
        """
        keys = type(self).model_fields.keys() - {"methods", "power_model", "tx", "rx"}
        of_end = End.model_fields.keys() - {"phase_error_deg", "gain_error_db"}
        own = [{key: getattr(end, key) for key in of_end} for end in (self.tx, self.rx)]
        return fingerprint({key: getattr(self, key) for key in keys}, own)

    def is_chained(self, entry: MethodEntry) -> bool:
        """Whether the design for each SNR starts from the one before. Only a link's search does."""
        is_anew = self.for_method(entry).estimates_at_each_snr or entry.design_snr_db is not None
        return find_method(entry.method).warm_starts and (self.users or 1) == 1 and not is_anew

    @property
    def radiated_w(self) -> RealArray:
        if self.link_budget:
            return 10 ** (np.array(self.link_budget.tx_power_dbm) / 10 - 3)
        return np.full(len(self.snr_values), (self.power_model or PowerModel()).transmit_w)

    def chains(self, end: End, entry: MethodEntry | None = None) -> int | None:
        """Return one end's RF chains, for a method that may have its own."""
        own = entry.rf_chains if entry else None
        side = "rx" if end is self.rx else "tx"
        if isinstance(own, dict):
            return own.get(side, self.chains(end))  # type: ignore[call-overload]
        is_user = side == ("tx" if self.topology == "uplink" else "rx")
        other = self.rx if side == "tx" else self.tx
        stays_digital = is_user and other.rf_chains and not end.rf_chains
        if own and not stays_digital:
            for_both_ends: int | None = own
        elif end.rf_chains:
            return end.rf_chains
        else:
            for_both_ends = self.rf_chains
        # A user with a chain for each antenna is fully digital.
        is_digital = self.users and is_user and (for_both_ends or 0) > end.n_antennas
        return None if is_digital else for_both_ends

    def limit(self, entry: MethodEntry, key: str) -> Any:
        """Return a method's own value of a key, or else the scenario's."""
        inherits = key not in _ANALOG_KEYS or find_method(entry.method).hybrid
        return getattr(self if inherits and key not in entry.model_fields_set else entry, key)

    def selects(self, entry: MethodEntry) -> bool:
        return self.users is not None and bool(self.limit(entry, "select_users"))

    def inherited(self, key: str) -> list[Any]:
        """Return the value that a method has if it leaves this key out, or nothing."""
        owner = self.mobility if key in Timing.model_fields else self
        is_shared = key in MethodEntry.model_fields and key not in ("rf_chains", "csi")
        return (
            [getattr(owner, key)] if is_shared and key in type(owner or self).model_fields else []
        )

    def n_served(self, entry: MethodEntry) -> int:
        """Return the number of users that the base station must have room for."""
        return 1 if self.selects(entry) else self.users or 1

    def delays(self, entry: MethodEntry) -> int:
        """Return the delay lines on each of the transmitter's chains for this method."""
        if entry.delays_per_chain is not None or not find_method(entry.method).is_hybrid_at("tx"):
            return entry.delays_per_chain or 0
        return self.tx.delays_per_chain or 0

    def adc_bits(self, entry: MethodEntry) -> int | None:
        return entry.adc_bits if "adc_bits" in entry.model_fields_set else self.rx.adc_bits

    def plain_end(self, side: str) -> EndSpec:
        """Return one end with only its antennas and chains, and room for any method's streams."""
        end = getattr(self, side)
        is_base = side == self.setup.base_side and self.users
        return EndSpec(
            side=side,
            n_antennas=end.n_antennas,
            n_streams=self.n_streams,
            n_carried=sum(self.user_streams or ()) if is_base else 0,
            n_served=max(map(self.n_served, self.methods)) if is_base else 0,
            n_rf=self.chains(end),
        )

    def pilot_hardware(self) -> tuple[Hardware, Hardware]:
        """Return the scenario's own two ends, which send and hear the pilots for all methods.

        Any switches stay in their plain setting for that.
        """
        wirings = _by_end(self.connectivity)
        tx, rx = (
            replace(self.plain_end(side), connectivity=wirings[side], phase_bits=self.phase_bits)
            for side in ("tx", "rx")
        )
        sender = checked_hardware(tx).plain
        if sender.n_rf and sender.mask is None and self.ofdm and self.tx.delays_per_chain:
            lines = {key: getattr(self.tx, key) for key in ("delays_per_chain", "max_delay_s")}
            sender = replace(sender, **lines)
        return sender, checked_hardware(rx).plain

    def _end_of(self, entry: MethodEntry, side: str) -> EndSpec:
        shared = self.plain_end(side)
        return replace(
            shared,
            n_served=shared.n_served and self.n_served(entry),
            n_rf=self.chains(getattr(self, side), entry),
            connectivity=_by_end(self.limit(entry, "connectivity"))[side],
            phase_bits=self.limit(entry, "phase_bits"),
            shifters_per_path=self.limit(entry, "shifters_per_path"),
        )

    def spec(self, entry: MethodEntry) -> DesignSpec:
        """Return as much as the rules need, so that a mistake in another key hides none."""
        delays = self.delays(entry)
        tx = self._end_of(entry, "tx")
        rule = self.limit(entry, "select_users")
        return DesignSpec(
            method=find_method(entry.method),
            options=entry.options,
            topology=self.topology,
            n_users=self.users or 1,
            tx=replace(tx, delays_per_chain=delays, max_delay_s=self.tx.max_delay_s),
            rx=replace(self._end_of(entry, "rx"), adc_bits=self.adc_bits(entry)),
            power=self.limit(entry, "power"),
            select_users=bool(rule),
            selection=None if isinstance(rule, bool) else SelectionRule(rule.plugin, rule.options),
            max_served=self.limit(entry, "max_served"),
            frequencies_hz=self.ofdm.frequencies if delays and self.ofdm else None,
            subband=self.limit(entry, "subband"),
            user_streams=self.user_streams,
            user_antennas=self.user_antennas,
            tx_array=self.tx.geometry,
            own_keys=frozenset(
                key for key in entry.model_fields_set if getattr(entry, key) is not None
            ),
        )

    def configured(self, entry: MethodEntry) -> ConfiguredMethod:
        spec = self.spec(entry)
        options = spec.options
        if self.sensing:
            options = self.sensing.filled(options, spec.method, self.setup, self.channel)
        frequencies_hz = self.ofdm.frequencies if self.ofdm else None
        receiver = self.for_method(entry).scoring
        whole = replace(spec, options=options, receiver=receiver, frequencies_hz=frequencies_hz)
        configured = whole.configured()
        is_ours = spec.method.is_built_in and spec.selection is None
        if is_ours or not (self.sensing and self.sensing.targets_deg):
            return configured
        targets = self.sensing.targets(self.setup, self.channel)
        return replace(configured, targets=(np.degrees(targets.angles), targets.beams()))
