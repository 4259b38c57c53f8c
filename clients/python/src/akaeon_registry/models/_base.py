"""Field formats, and the rules that all shapes share."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from .._protocol.json_text import MAX_SAFE_INTEGER
from .._protocol.times import to_seconds


class Model(BaseModel):
    """Replies may gain fields, so this ignores the ones that it does not know."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    def to_dict(self) -> dict[str, Any]:
        """The known fields as JSON values. One that was absent stays absent."""
        return self.model_dump(exclude_unset=True)


class Permanent(Model):
    """What is signed or hashed never gains a field, so this refuses unknown ones."""

    model_config = ConfigDict(extra="forbid")


T = TypeVar("T")
M = TypeVar("M", bound=Model)


def try_read(shape: type[M], value: object) -> M | None:
    try:
        return shape.model_validate(value)
    except ValidationError:
        return None


def first_problem(error: ValidationError) -> str:
    first = error.errors()[0]
    field = ".".join(map(str, first["loc"]))
    return f"{field}: {first['msg']}" if field else first["msg"]


def _not_null(value: object) -> object:
    if value is None:
        raise ValueError("must be left out, not null")
    return value


def _well_formed(value: str) -> str:
    """Half a surrogate pair has no canonical form, so nothing that holds one can be hashed."""
    if not value.isascii() and any("\ud800" <= char <= "\udfff" for char in value):
        raise ValueError("must be well-formed Unicode")
    return value


def _on_calendar(value: str) -> str:
    to_seconds(value)
    return value


Omittable = Annotated[T | None, BeforeValidator(_not_null)]

Count = Annotated[int, Field(ge=0, le=MAX_SAFE_INTEGER)]
Positive = Annotated[int, Field(ge=1, le=MAX_SAFE_INTEGER)]
# Not Literal[1], which True would equal.
One = Annotated[int, Field(ge=1, le=1)]
Text = Annotated[str, AfterValidator(_well_formed)]
Name = Annotated[Text, Field(min_length=1)]
Id = Annotated[str, Field(pattern=r"^[0-7][0-9A-HJKMNP-TV-Z]{25}$")]
Sha256Hex = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Timestamp = Annotated[
    str,
    Field(pattern=r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T([01][0-9]|2[0-3]):[0-9]{2}:[0-9]{2}Z$"),
    AfterValidator(_on_calendar),
]
DomainName = Annotated[str, Field(max_length=253, pattern=r"^[a-z0-9_-]+(\.[a-z0-9_-]+)+$")]
KeyVersion = Annotated[str, Field(pattern=r"^v[1-9][0-9]{0,5}$")]

# The last character of each pattern leaves the spare bits zero, so that one value has one spelling.
PUBLIC_KEY_PATTERN = r"^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$"
PublicKey = Annotated[str, Field(pattern=PUBLIC_KEY_PATTERN)]
SignatureBytes = Annotated[str, Field(pattern=r"^[A-Za-z0-9+/]{85}[AQgw]==$")]

Base64 = Annotated[str, Field(pattern=r"^[A-Za-z0-9+/]*={0,2}$")]
Base64url = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]*$")]
ArweaveId = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{43}$")]
BlockHash = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{43,64}$")]
