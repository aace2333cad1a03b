"""What a metric that is a plain function is given, and how a run calls it."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._linalg.basics import read_only
from .._random import Stream, realization_rng
from .._types import BoolArray, ComplexArray, RealArray
from ..arrays import AntennaArray
from ..hardware.end import Hardware
from ..plugins.plugin import Plugin
from ..precoding.results import Beamformer, Link
from ..precoding.unequal_users import as_callers_see
from .metric import Better, Evaluation, Metric, Scale


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What a metric is given: one method's design for one channel, at one SNR.

    The simulator builds it, and all its arrays are read-only.

    Attributes
    ----------
    h : numpy.ndarray
        The true channel, (K, Nr, Nt), or with many users (U, K, Nr, Nt).
    estimate : numpy.ndarray
        What the design was made from: ``h``, unless ``csi`` or ``mobility`` makes it another.
    link : Link
        The design, with any errors of the phase shifters.
    snr_db : float
        The transmit power over the noise at one antenna; in an uplink, that of each user.
    rate : float or numpy.ndarray
        The design's rate in bit/s/Hz, or with many users each one's, (U,).
    tx_array, rx_array : AntennaArray
        The geometry of the two ends.
    tx, rx : Hardware
        The two ends as this method has them. Their ``parts`` count the components.
    index : int
        The realization, counted from 0.
    slot : int
        With ``mobility``, the slot. The result is the mean over the slots.

    Examples
    --------
    >>> import mmwave_hbf as hbf
    >>> def capacity(outcome, *, bandwidth_mhz: float = 100):
    ...     return outcome.rate * bandwidth_mhz
    >>> _ = hbf.register_metric("capacity", capacity, unit="Mbit/s")
    >>> changes = {"metrics": ["capacity"], "realizations": 2}
    >>> results = hbf.run_scenario(hbf.example_scenario("quickstart"), overrides=changes)
    >>> results["capacity"].dims
    ('method', 'snr_db', 'realization')
    """

    h: ComplexArray
    estimate: ComplexArray
    link: Link
    snr_db: float
    rate: float | RealArray
    tx_array: AntennaArray
    rx_array: AntennaArray
    tx: Hardware | None = None
    rx: Hardware | None = None
    index: int = 0
    slot: int = 0
    _seed: int = 0
    _evaluation: Evaluation | None = None

    @property
    def covariance(self) -> ComplexArray | None:
        """The wanted transmit covariance (Nt, Nt), if the scenario has a ``sensing`` section."""
        scenario = self._evaluation.scenario if self._evaluation else None
        if scenario is None or scenario.sensing is None:
            return None
        return scenario.sensing.wanted(scenario.setup, scenario.channel).matrix

    @property
    def noise_covariance(self) -> ComplexArray | None:
        """That of noise and ``interference``, (K, Nr, Nr) at each receiver; None if white."""
        return self._evaluation.noise_covariance if self._evaluation else None

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for this realization, the same for every method and SNR."""
        return realization_rng(self._seed, self.index, Stream.METRIC)


@dataclass(frozen=True, kw_only=True, eq=False)
class MetricFunction(Plugin):
    """A metric that a scenario asks for under ``metrics``."""

    kind: str = "metric"
    label: str
    unit: str = ""
    scale: Scale = "linear"
    if_blocked: float = float("nan")
    needs_symbols: bool = False  # a user that is not served then has no value
    per_hertz: bool = False
    per_subcarrier: bool = False
    better: Better = "higher"
    extra: str = ""  # the optional package that it needs

    def as_metric(self, variable: str) -> Metric:
        return Metric(
            name=variable,
            label=self.label if variable == self.name else f"{self.label}: {variable}",
            unit=self.unit,
            of_design=partial(_of_design, variable),
            may_be_per_user=not self.per_subcarrier,
            per_subcarrier=self.per_subcarrier,
            better=self.better,
            if_blocked=self.if_blocked,
            scale=self.scale,
            per_hertz=self.per_hertz,
        )


def _of_design(variable: str, design: Evaluation) -> RealArray:
    """Call a metric at each SNR, with this point's options; return (n_snr,) or (n_snr, U)."""
    scenario = design.scenario
    entry = next(entry for entry in scenario.metrics if entry.variable == variable)
    h = read_only(design.channel)
    link = as_callers_see(design.link)
    precoder, combiner = map(_protected, (link.precoder, link.combiner))
    served = None if design.link.served is None else read_only(design.link.served)
    link = replace(design.link, precoder=precoder, combiner=combiner, served=served)
    values = []
    for snr_db, rate in zip(design.snr_db, read_only(design.rates).T, strict=True):
        outcome = Outcome(
            h=h,
            estimate=design.csi if scenario.csi or scenario.mobility else h,
            link=link,
            snr_db=float(snr_db),
            rate=rate,
            tx_array=scenario.tx.geometry,
            rx_array=scenario.rx.geometry,
            tx=design.configured.tx,
            rx=design.configured.rx,
            index=design.realization,
            slot=design.slot,
            _seed=scenario.seed,
            _evaluation=design,
        )
        answer = entry.plugin.call(outcome, entry.options, design.realization)
        if entry.plugin.per_subcarrier:
            values.append(_on_band(answer, entry.plugin, h, design.realization))
            continue
        # Besides a selection, a method can itself leave a user with no rate worth the name.
        is_unserved = rate <= 1e-9 * rate.max()
        values.append(
            _checked(answer, entry.plugin, scenario.users, is_unserved, design.realization)
        )
    stacked = np.array(np.broadcast_arrays(*values))
    if served is not None and entry.plugin.needs_symbols:
        return np.where(served, stacked, np.nan)
    return stacked


def _protected(end: Beamformer) -> Beamformer:
    parts = {part.name: getattr(end, part.name) for part in fields(end) if part.init}
    arrays: dict[str, Any] = {
        k: read_only(v) for k, v in parts.items() if isinstance(v, np.ndarray)
    }
    protected = replace(end, **arrays)
    protected.matrix.flags.writeable = False
    return protected


def _on_band(answer: object, plugin: Plugin, h: ComplexArray, index: int) -> RealArray:
    """Return one number for each subcarrier. One that carries nothing may have none."""
    is_empty = ~h.reshape(-1, *h.shape[-3:]).any(axis=(0, 2, 3))
    value = _real(answer, plugin, is_empty, index)
    if value.shape != is_empty.shape:
        raise plugin.fault(
            index, f"its value has the shape {value.shape}, but the band has {is_empty.shape}"
        )
    return np.where(np.isfinite(value), value, np.nan)


def _real(answer: object, plugin: Plugin, may_lack: Any, index: int) -> RealArray:
    value = plugin.numbers(answer, "its value", index, may_lack=may_lack)
    if value.dtype.kind == "c":
        raise plugin.fault(index, "its value is complex; take its real part or its modulus")
    return value


def _checked(
    answer: object, plugin: Plugin, n_users: int | None, is_unserved: BoolArray, index: int
) -> RealArray:
    """Return one number, or one for each user. A user that is not served may have none."""
    value = _real(answer, plugin, is_unserved, index)
    if value.shape == (n_users,):
        return np.where(np.isfinite(value), value, np.nan)
    if value.size != 1:
        each = f", or one for each of the {n_users} users" if n_users else ""
        raise plugin.fault(
            index,
            f"its value has the shape {value.shape}, but must be one number{each}; for one on "
            "each subcarrier, register it with per_subcarrier=True",
        )
    return value.astype(float).reshape(())
