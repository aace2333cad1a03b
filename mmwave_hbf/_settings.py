"""The base of all scenario sections, and the types of their keys."""

import re
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from ._errors import InputError, unknown
from ._spellings import fold, parse_number

ESCAPED_BACKSLASHES = (
    "Within double quotes, backslashes start escapes; write a Windows path in single quotes, or "
    "with forward slashes"
)


class Settings(BaseModel):
    """A section of a scenario."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        protected_namespaces=(),
    )

    def conflicts(self) -> Iterator[tuple[str, str]]:
        """Yield (key, message) for values that are valid alone but not together."""
        return iter(())

    def but(self, **changes: Any) -> Self:
        """Return a copy with other values, and without what was derived from these ones."""
        copy = self.model_copy(update=changes)
        for cached in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[cached]
        return copy

    @classmethod
    def from_word(cls, word: str) -> Any:
        """Return the keys that one word stands for, in a section that has such a short form."""
        return word

    @classmethod
    def implied(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Return the keys that follow from the stated ones, and so need not be written."""
        return {}


Section = TypeVar("Section", bound=Settings)


def validated(model: type[Section], keys: Any, name: str, context: Any = None) -> Section:
    """Return a section that a function is given as its argument ``name``."""
    try:
        keys = model.from_word(keys) if isinstance(keys, str) else keys
        section = model.model_validate(keys, context=context)
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{'.'.join(map(str, (name, *first['loc'])))}: {reason}") from None
    if conflict := next(section.conflicts(), None):
        raise InputError(f"{name}.{conflict[0]}: {conflict[1]}")
    return section


def number(unit: str = "") -> BeforeValidator:
    return BeforeValidator(lambda value: parse_number(value, unit))


def choice(among: Any) -> BeforeValidator:
    """Accept the values of a Literal type, or the names in a registry, in any letter case."""

    def pick(value: Any) -> Any:
        names = {fold(name): name for name in get_args(among) or among}
        if fold(value) not in names:
            raise ValueError(unknown("value", value, names.values()))
        return names[fold(value)]

    return BeforeValidator(pick)


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _printable(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", text):
        raise ValueError(f"{text!r} must be one line of visible text")
    return text


def beside_scenario(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path against the scenario file's folder."""
    resolved = Path((info.context or {}).get("folder", ""), path.expanduser())
    if not resolved.exists():  # perhaps written on Windows
        if re.search(r"[\x00-\x1f\x85\xa0\u2028\u2029]", str(path)):
            raise ValueError(f"{str(path)!r} holds a control character. {ESCAPED_BACKSLASHES}")
        forward = Path(str(resolved).replace("\\", "/"))
        resolved = forward if forward.exists() else resolved
    return resolved.resolve()


class _OwnSchema(WithJsonSchema):
    def __get_pydantic_json_schema__(self, *arguments: Any) -> Any:
        # Older pydantic writes one key's default into the schema that other keys share.
        return deepcopy(super().__get_pydantic_json_schema__(*arguments))


def accepts(*forms: dict[str, Any]) -> WithJsonSchema:
    """Tell editors the forms that a key with its own parser takes."""
    return _OwnSchema({"anyOf": list(forms)})


Number = Annotated[float, number()]
Positive = Annotated[float, Field(gt=0), number()]
NonNegative = Annotated[float, Field(ge=0), number()]
Count = Annotated[int, Field(ge=1, le=10**15), number()]
Index = Annotated[int, Field(ge=0, lt=2**63), number()]
Hertz = Annotated[float, Field(gt=0), number("Hz")]
Seconds = Annotated[float, Field(gt=0), number("s")]
Watts = Annotated[float, Field(ge=0), number("W")]
Metres = Annotated[float, number("m")]
Degrees = Annotated[float, number("deg")]
MOST_DECIBELS = 400
Decibels = Annotated[float, Field(ge=-MOST_DECIBELS, le=MOST_DECIBELS), number("dB")]
Dbm = Annotated[float, Field(ge=-200, le=200), number("dBm")]
Text = Annotated[str, Field(max_length=200), AfterValidator(_printable), BeforeValidator(_text)]
InputPath = Annotated[Path, AfterValidator(beside_scenario)]
