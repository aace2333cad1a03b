"""What the design command makes of its sections, codebooks and groups of users."""

from typing import Any, get_args

from .._checks import one_of
from .._errors import InputError, unknown
from .._input_warnings import WarningReporter
from .._settings import validated
from .._spellings import fold
from .._types import ComplexArray, Direction
from ..channels import COMPARED_CHANNELS, Frame, LoadedFile, few_subcarriers
from ..plugins import guess_type
from ..scenario import CovarianceFile, EndCodebook, find_method, parse_overrides


def parsed(name: str, text: str | None) -> Any:
    """Return a flag's value, which is written as the scenario's section of that name."""
    return parse_overrides([f"{name}={text}"])[name] if text else None


def method_options(method: str, assignments: list[str] | None, frame: Frame) -> dict[str, Any]:
    """Return the keywords of ``--option``. A method that takes directions gets the file's frame."""
    found = find_method(method)
    known = found.options.model_fields
    given = {fold(key): guess_type(v) for key, v in parse_overrides(assignments or []).items()}
    for name in given.keys() - known.keys():
        raise InputError(unknown(f"option of {found.name}:", name, known))
    has_directions = found.is_built_in and "convention" in known
    return ({"convention": frame.convention} if has_directions else {}) | given


def codebook_beams(
    side: str,
    text: str | None,
    layout: str | None,
    loaded: LoadedFile,
    frame: Frame,
    reporter: WarningReporter,
) -> ComplexArray | None:
    """Return the beams (antennas, beams) of a file's name, or of a mapping as in a scenario."""
    if text is None:
        return None
    keys = parsed("codebook", text) if text.startswith("{") else {"path": text}
    book = validated(EndCodebook, keys, f"{side}_codebook")
    array = loaded.arrays[0 if side == "tx" else 1]
    if layout is None:  # this refuses a reordering without the array's shape
        Frame(**book.frame_keys).checked_array(f"{side}_array", None, array.n_antennas)
    links = loaded.h.reshape(-1, *loaded.h.shape[-3:])[:COMPARED_CHANNELS]
    reporter.warn(
        book.input_warnings(
            array, side, frame.convention, [few_subcarriers(h) for h in links], frame
        )
    )
    return book.beams(array, side, frame.convention).atoms()


def wanted_covariance(text: str | None, loaded: LoadedFile, frame: Frame) -> ComplexArray | None:
    """Return the matrix of a file's name, or of a mapping as in a scenario."""
    if text is None:
        return None
    keys = parsed("covariance", text) if text.startswith("{") else {"path": text}
    return (
        validated(CovarianceFile, keys, "covariance")
        .read(loaded.arrays[0], frame, frame.convention)
        .matrix
    )


def user_options(
    users: int | None,
    direction: str,
    receiver: str | None,
    select_users: bool,
    max_served: int | None,
) -> dict[str, Any]:
    """Return the keywords of a design for many users; None leaves one out."""
    one_of("--direction", direction, get_args(Direction))
    if receiver and (users is None or direction != "uplink"):
        raise InputError(
            "only an uplink is designed for its --receiver; add --users and --direction uplink"
        )
    return {"receiver": receiver, "select_users": select_users or None, "max_served": max_served}


def user_variables(loaded: LoadedFile) -> dict[str, Any]:
    """Return who is in each group, and from which of the file's realizations, counted from 0."""
    if loaded.members is None:
        return {}
    users, realizations = loaded.reader.layout.user_indices(loaded.members)
    return {"users": users, "realization_in_file": realizations[:, :1]}
