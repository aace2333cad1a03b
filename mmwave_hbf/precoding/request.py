"""A call of `design` or of its siblings: checking it, and running it on each channel of a batch."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_number, one_of, positive, whole_number
from .._errors import InputError
from .._input_warnings import InputWarning, WarningReporter
from .._settings import MOST_DECIBELS
from .._types import ComplexArray, Power, Receiver, Topology
from ..arrays import ArrayLayout
from .arguments import (
    checked_beams,
    checked_ends,
    checked_frequencies,
    checked_options,
    most_served,
    refuse_unsupported,
)
from .beams import Beams, beams_of_users
from .configured_method import ConfiguredMethod, with_residuals
from .hardware_arguments import with_delay_lines
from .input_warnings import rank_warnings, snr_warnings
from .multi_user.utility import refuse_wrong_options
from .registry import Method, is_built_in
from .results import Link, batch_elements, stack_links
from .shared_svd import SharedSvd


class _Unstated(float):
    """A default that can be told from the same number, given by the caller."""


UNSTATED_SNR = _Unstated(0.0)


class Request(NamedTuple):
    """The arguments that one link, a downlink and an uplink share, as the caller gave them."""

    method: Method
    options: dict[str, Any]
    n_streams: int
    n_rf: Any
    snr_db: float
    power: Power
    phase_bits: int | None
    connectivity: Any
    arrays: tuple[ArrayLayout | None, ArrayLayout | None]
    dictionaries: tuple[ArrayLike | None, ArrayLike | None]

    @property
    def own_names(self) -> set[str]:
        """The names of the method's own options."""
        return set(self.method.options.model_fields)

    def claim(self, **added: tuple[Any, Any]) -> dict[str, Any]:
        """Return the values of the keywords in ``added``, each given as (value, default).

        A user's method may be older than such a keyword and have an option of its name. The value
        then moves into ``options``, where it always went.
        """
        taken = self.own_names
        values = {}
        for name, (value, default) in added.items():
            values[name] = default if name in taken else value
            if name in taken and value is not default:
                self.options[name] = value
        return values

    def design(
        self,
        channel: ComplexArray,
        topology: Topology,
        *,
        intended: str | Sequence[str],
        **limits: Any,
    ) -> Link:
        """Design for each element of channel (..., K, Nr, Nt), or of (..., U, K, Nr, Nt)."""
        n_streams = whole_number("n_streams", self.n_streams)
        reporter = WarningReporter(intended)
        elements = batch_elements(channel)
        shape = channel.shape
        if topology != "link":
            elements = channel.reshape(-1, *shape[-4:])
            shape = shape[:-4] + shape[-3:]
        configured = self._configured(elements.shape[1:], n_streams, topology, **limits)
        reporter.warn(self._ignored(configured, limits.get("max_delay_s")))
        beams = self._beams(configured, channel.shape[:-3], reporter)
        if self.snr_db is UNSTATED_SNR:
            reporter.warn(snr_warnings(configured))
        snr_values = [finite_number("snr_db", self.snr_db)]
        links = []
        ranks = []
        for element, own_beams in zip(elements, beams, strict=True):
            svd = SharedSvd(element, n_streams)
            link = next(configured.designs(svd, own_beams, snr_values))[0]
            links.append(with_residuals(link, svd))
            ranks.append(svd.rank)
        reporter.warn(rank_warnings(np.array(ranks), n_streams))
        return stack_links(links, shape)

    def _configured(
        self,
        shape: tuple[int, ...],
        n_streams: int,
        topology: Topology,
        *,
        shifters_per_path: int = 1,
        delays_per_chain: int | None = None,
        max_delay_s: float | None = None,
        frequencies_hz: ArrayLike | None = None,
        select_users: bool = False,
        max_served: int | None = None,
        receiver: Receiver = "mmse",
    ) -> ConfiguredMethod:
        """Check the request for channels of the shape (K, Nr, Nt) or (U, K, Nr, Nt)."""
        method = self.method
        n_users = 1 if topology == "link" else shape[0]
        if not isinstance(select_users, bool | np.bool_):
            raise InputError(
                f"select_users must be True or False, not {select_users!r:.40}; "
                "max_served limits their number"
            )
        if max_served is not None:
            max_served = whole_number("max_served", max_served)
            if not select_users:
                raise InputError("max_served limits a selection, so it needs select_users=True")
        tx, rx = checked_ends(
            method,
            shape[-2:],
            n_streams,
            self.n_rf,
            self.connectivity,
            self.phase_bits,
            topology,
            1 if select_users else n_users,
            shifters_per_path,
        )
        frequencies = checked_frequencies(frequencies_hz, shape[-3])
        if delays_per_chain:
            refuse_unsupported(method, delays=True, topology=topology)
            if frequencies is None:
                raise InputError(
                    "delays_per_chain needs frequencies_hz, each subcarrier's absolute frequency"
                )
            tx = with_delay_lines(tx, delays_per_chain, max_delay_s)
        one_of("power", self.power, get_args(Power))
        most = most_served((tx, rx), topology, n_streams, max_served)
        options = method.own_options(checked_options(method, self.options), topology)
        if is_built_in(method):
            refuse_wrong_options(options, n_users, select_users)
        return ConfiguredMethod(
            method=method,
            options=options,
            tx=tx,
            rx=rx,
            power=self.power,
            topology=topology,
            n_users=n_users,
            most_served=most if select_users else None,
            receiver=receiver,
            frequencies_hz=frequencies,
        )

    def _ignored(self, configured: ConfiguredMethod, max_delay_s: Any) -> Iterator[InputWarning]:
        """Warn of what a scenario would refuse. A released program may pass it, so it must run."""
        method = self.method
        unused = []
        if self.n_rf not in (None, (None, None), [None, None]) and not method.hybrid:
            unused.append(f"{method.name} is fully digital, so n_rf has no effect")
        if any(each is not None for each in self.dictionaries) and not method.chooses_beams:
            unused.append(f"{method.name} chooses no beams, so a dictionary has no effect")
        if max_delay_s is not None and configured.tx.delays_per_chain is None:
            try:
                positive("max_delay_s", max_delay_s)
            except InputError as error:
                unused.append(f"{error}; without delays_per_chain it has no effect")
        if unused:
            yield InputWarning("unused", "; ".join(unused))
        if abs(finite_number("snr_db", self.snr_db)) > MOST_DECIBELS:
            yield InputWarning(
                None, f"snr_db is {self.snr_db}, which is too extreme for a dB value"
            )

    def _beams(
        self, configured: ConfiguredMethod, links: tuple[int, ...], reporter: WarningReporter
    ) -> list[tuple[Beams, Beams]]:
        """Return the (tx, rx) beams of each batch element; ``links`` is (...) or (..., U)."""
        ends = zip(("tx", "rx"), self.arrays, self.dictionaries, strict=True)
        tx, rx = (
            checked_beams(side, array, dictionary, links, getattr(configured, side), reporter)
            for side, array, dictionary in ends
        )
        if configured.topology == "link":
            return list(zip(tx, rx, strict=True))
        size = configured.n_users
        groups = (slice(first, first + size) for first in range(0, len(tx), size))
        return [(beams_of_users(tx[group]), beams_of_users(rx[group])) for group in groups]
