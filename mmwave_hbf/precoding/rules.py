"""The one table of what is refused, for Python, scenarios, the command and the manual."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..hardware.end import NAMED_LAYOUTS
from ..hardware.end_spec import Refusal, end_refusals
from .method import Method
from .registry import known_methods
from .spec import DesignSpec

Refusals = Iterator[Refusal]


class Limit(NamedTuple):
    """Something that a caller may ask of the hardware, and that a method must then honour."""

    words: str
    honoured_by: tuple[str, ...]  # any of these in `Method.honours`
    keyword: str  # of `register_method`


def _limits(spec: DesignSpec) -> Iterator[Limit]:
    words = dict.fromkeys(end.word for end in (spec.tx, spec.rx))
    if spec.tx.phase_bits is not None:
        yield Limit("phase_bits", ("phase_bits",), "phase_bits")
    for word in words:
        if word in NAMED_LAYOUTS:
            yield Limit(f"the connectivity {word}", (word, "named_layouts"), "masks")
    if words.keys() - {"full"}:
        yield Limit("a connectivity other than full", ("masks",), "masks")
    if spec.tx.shifters_per_path > 1:
        yield Limit("shifters_per_path 2", ("double_shifters",), "hybrid")
    if spec.tx.delays_per_chain:
        yield Limit("delays_per_chain", ("delays",), "delays")
    if spec.user_streams:
        yield Limit("unequal numbers of streams", ("unequal_streams",), "")


def _unmet_limit(method: Method, spec: DesignSpec) -> Limit | None:
    unmet = (limit for limit in _limits(spec) if method.honours.isdisjoint(limit.honoured_by))
    return next(unmet, None)


def _each_end(spec: DesignSpec) -> Refusals:
    for end in (spec.tx, spec.rx):
        for refusal in end_refusals(end):
            if spec.topology == "uplink" and end.side == "tx" and end.word is None:
                advice = (
                    ". In an uplink, tx is each user; for the base station, write connectivity: "
                    "{rx: ...}, or in Python ('full', mask)"
                )
                refusal = refusal._replace(reason=refusal.reason + advice)
            yield refusal


def _direction(spec: DesignSpec) -> Refusals:
    method = spec.method
    topology = spec.topology
    if topology in method.functions:
        return
    if topology == "link":
        kind = "a downlink" if method.downlink else "an uplink"
        yield Refusal("method", f"the method {method.name!r} is for {kind}: it needs users")
        return
    others = (other for other in known_methods().values() if topology in other.functions)
    able = ", ".join(other.name for other in others if not _unmet_limit(other, spec))
    reason = f"the method {method.name!r} has no design for the {topology}; use one of {able}"
    if topology == "downlink" and method.uplink is None:
        reason = f"the method {method.name!r} serves one link; for many users there are {able}"
    if not method.is_built_in:
        reason += (
            f". To serve many users with yours, register a function with {topology}=True, as "
            "the template of `mmwave-hbf init --method` does"
        )
    yield Refusal("method", reason)


def _delay_lines(spec: DesignSpec) -> Refusals:
    if spec.tx.delays_per_chain and spec.topology == "uplink":
        yield Refusal("method", "an uplink of many users cannot have delays_per_chain")
    elif spec.tx.delays_per_chain and spec.frequencies_hz is None:
        yield Refusal(
            "delays_per_chain",
            "delays act across a band, so delays_per_chain needs frequencies_hz, each subcarrier's "
            "absolute frequency; in a scenario, add ofdm, with its carrier and width",
        )


def _hardware_limits(spec: DesignSpec) -> Refusals:
    method = spec.method
    if spec.topology in method.functions and (limit := _unmet_limit(method, spec)):
        call = "register_method" if limit.keyword == "delays" else method.registered_by
        can_say = limit.keyword and not method.is_built_in
        advice = f" (if it can, say {call}({limit.keyword}=True))" if can_say else ""
        yield Refusal(
            "method",
            f"the method {method.name!r} cannot honour {limit.words}{advice}; remove the method or "
            "the limit",
        )


def _chains_of_hybrid_method(spec: DesignSpec) -> Refusals:
    """In an uplink either end may be the hybrid one, and elsewhere the transmitter must be."""
    hybrid = spec.method.hybrid
    sides = ["tx", "rx"] if spec.topology == "uplink" else ["tx"]
    sides = [hybrid] if isinstance(hybrid, str) else sides
    if hybrid and spec.method.needs_chains and not any(getattr(spec, side).n_rf for side in sides):
        receiver = "base station" if spec.topology == "uplink" else "receiver"
        place = "transmitter" if sides[-1] == "tx" else receiver
        reason = f"hybrid methods need rf_chains at the {place}"
        yield Refusal(
            "rf_chains", f"{reason}, so in Python it needs n_rf at the {place}", sides[-1]
        )


def _options_of_direction(spec: DesignSpec) -> Refusals:
    method = spec.method
    if spec.topology not in method.functions:
        return
    fields = method.options.model_fields
    for name in sorted(spec.options.keys() - method.options_in(spec.topology)):
        if not np.array_equal(spec.options[name], fields[name].default):
            if spec.topology == "link":
                place = "users"
            elif name in method.options_in("link"):
                place = "a single link"
            else:
                place = "the uplink" if spec.topology == "downlink" else "the downlink"
            yield Refusal("method", f"the option {name} of {method.name!r} is only for {place}")


def _weights(spec: DesignSpec) -> Refusals:
    weights = spec.options.get("weights") if spec.method.is_built_in else None
    if weights is None or spec.topology == "link":
        return
    if len(weights) != spec.n_users:
        reason = f"weights has {len(weights)} entries, but there are {spec.n_users} users"
        yield Refusal("method", reason)
    elif not any(weights):
        yield Refusal("method", "weights are all 0; make at least one positive")


def _selection(spec: DesignSpec) -> Refusals:
    fairness = spec.options.get("fairness", "none") if spec.method.is_built_in else "none"
    if spec.select_users and spec.topology == "link":
        yield Refusal("select_users", "select_users needs users; add their number")
    elif "max_served" in spec.own_keys and not spec.select_users:
        yield Refusal("max_served", "max_served limits a selection, so it needs select_users")
    elif spec.select_users and fairness != "none":
        yield Refusal(
            "method",
            f"{fairness} fairness serves every user, but select_users leaves some out; remove one "
            "of the two, or favour users with weights",
        )


def _sinr_targets(spec: DesignSpec) -> Refusals:
    name = spec.method.name
    if not spec.method.has_sinr_targets:
        return
    if (count := np.size(spec.options.get("sinr_db", 0))) not in (1, spec.n_users):
        yield Refusal(
            "method", f"sinr_db has {count} entries; give one, or {spec.n_users} for the users"
        )
    if spec.select_users:
        yield Refusal("method", f"{name} gives every user its SINR, so it cannot have select_users")
    if spec.rx.adc_bits:
        yield Refusal("method", f"{name} cannot promise an SINR behind the converters of adc_bits")


def _subbands(spec: DesignSpec) -> Refusals:
    if spec.subband == 1:
        return
    if spec.tx.delays_per_chain:
        yield Refusal("subband", "delay lines make the precoder vary within a subband; remove one")
    if spec.method.has_sinr_targets and spec.topology == "uplink":
        yield Refusal("subband", f"{spec.method.name} cannot honour subband in an uplink")


def _unequal_users(spec: DesignSpec) -> Refusals:
    if spec.user_streams and spec.select_users:
        yield Refusal("select_users", "select_users needs the same number of streams for all users")
    if spec.user_streams and spec.tx.delays_per_chain:
        yield Refusal(
            "delays_per_chain", "delay lines need the same number of streams for all users"
        )
    if not spec.user_antennas:
        return
    user = spec.tx if spec.topology == "uplink" else spec.rx
    n_rf = user.n_rf if spec.method.is_hybrid_at(user.side) else None
    needed = np.maximum(spec.user_streams or user.n_streams, n_rf or 0)
    if len(short := np.flatnonzero(np.less(spec.user_antennas, needed))):
        reason = f"user {short[0]} has too few antennas for its streams or its RF chains"
        yield Refusal("user_antennas", reason)
    if n_rf and (user.word != "full" or user.shifters_per_path > 1):
        reason = "hybrid users with unequal numbers of antennas need full connection"
        yield Refusal("user_antennas", f"{reason}, with single shifters")
    if spec.topology == "uplink" and (spec.power == "per_antenna" or spec.method.has_sinr_targets):
        reason = "users with unequal numbers of antennas send with neither per_antenna nor sinr_db"
        yield Refusal("user_antennas", reason)


def _geometry(spec: DesignSpec) -> Refusals:
    if spec.tx.delays_per_chain and spec.tx_array and spec.tx_array.positions:
        yield Refusal("delays_per_chain", "delay lines need a uniform array, and not positions")


def _of_the_method(spec: DesignSpec) -> Refusals:
    if spec.method.refusals and spec.topology in spec.method.functions:
        yield from (Refusal("method", reason) for reason in spec.method.refusals(spec))


def _without_effect(spec: DesignSpec) -> Refusals:
    method = spec.method
    name = method.name
    uses_snr = spec.select_users or method.depends_on_snr(spec.options, spec.topology)
    other = "" if method.is_built_in else ' unless it is registered with hybrid="tx" or "rx"'
    for key, has_effect, reason in (
        ("rf_chains", method.hybrid, f"is fully digital, so RF chains have no effect{other}"),
        (
            "codebook",
            method.chooses_beams,
            "does not choose its beams, so a codebook has no effect",
        ),
        ("design_snr_db", uses_snr, "does not depend on the SNR"),
    ):
        if key in spec.own_keys and not has_effect:
            yield Refusal(key, f"{name} {reason}", is_tolerated=True)


RULES: tuple[Callable[[DesignSpec], Refusals], ...] = (
    _direction,
    _delay_lines,
    _selection,
    _each_end,
    _hardware_limits,
    _chains_of_hybrid_method,
    _options_of_direction,
    _weights,
    _sinr_targets,
    _subbands,
    _unequal_users,
    _geometry,
    _of_the_method,
    _without_effect,
)


def refusals(spec: DesignSpec) -> list[Refusal]:
    return [refusal for rule in RULES for refusal in rule(spec)]
