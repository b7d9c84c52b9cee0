"""The base of every model, and the annotated types that they share."""

import datetime
import difflib
import math
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Generic, Self, TypeVar
from urllib.parse import quote

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from esm_model.errors import ConformanceError
from esm_model.findings import Finding
from esm_model.model.help_text import FieldSignature, with_inherited_fields

Kept_co = TypeVar("Kept_co", covariant=True)
Given = TypeVar("Given")
# RFC 3986 as xs:anyURI applies it: any character will do, but the delimiters must be in place.
_URI = (
    r"(?s)(?!.*%(?![0-9A-Fa-f]{2}))(?:[A-Za-z][A-Za-z0-9+.-]*:|(?![^/?#]*:))"
    r"(?://(?:[^/?#@\[\]]*@)?(?:\[[0-9A-Fa-f:.]+\]|[^/?#:@\[\]]*)(?::[0-9]{1,9})?(?=[/?#]|$)|(?!//))"
    r"[^#\[\]]*(?:#[^#]*)?"
)


class Model(BaseModel):
    """Frozen, closed to unknown fields, and validated again on every change."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, ser_json_inf_nan="strings"
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls.__doc__ = with_inherited_fields(cls)
        cls.__signature__ = FieldSignature()  # type: ignore[assignment]

    @classmethod
    def __pydantic_on_complete__(cls) -> None:
        # On the model's first use, pydantic has just put its own signature back.
        cls.__signature__ = FieldSignature()  # type: ignore[assignment]

    @model_validator(mode="before")
    @classmethod
    def _suggest_spelling(cls, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := data.keys() - cls.__pydantic_fields__.keys()):
            raise ValueError("; ".join(_unknown_key(key, cls) for key in sorted(map(str, unknown))))
        return data

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, validated like a new instance."""
        own = self.__dict__
        if all(key in own and own[key] is value for key, value in changes.items()):
            return self  # which is frozen
        return type(self)(**(own | changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Copy the model. Unlike pydantic's own method, this validates `update`."""
        return self.replace(**update) if update else super().model_copy(deep=deep)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        self.__dict__.update((key, _sample(value)) for key, value in self if type(value) is float)


def _unknown_key(key: str, model: type[Model]) -> str:
    known = list(model.model_fields)
    close = difflib.get_close_matches(key.lower(), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"expected one of {', '.join(known)}"
    return f"unknown key {key!r}: {hint}"


def require(findings: Iterable[Finding]) -> None:
    """Raise ConformanceError if any of the findings is an error."""
    if errors := [finding for finding in findings if finding.severity == "error"]:
        raise ConformanceError(errors)


def explain(error: ValidationError) -> str:
    """Put a pydantic error on one line, as `place: cause; place: cause`."""
    lines = []
    for detail in error.errors():
        # The members of a union appear in the path under their validators' names.
        place = ".".join(str(step) for step in detail["loc"] if "[" not in str(step))
        cause = detail["msg"].removeprefix("Value error, ")
        if detail["type"] != "value_error" and isinstance(detail["input"], str | int | float):
            cause += f", not {detail['input']!r}"
        lines.append(f"{place}: {cause}" if place else cause)
    return "; ".join(dict.fromkeys(lines))


def broken_rules(error: ValidationError, otherwise: str) -> list[Finding]:
    """Return the findings behind a constructor's error, or one under the rule `otherwise`."""
    causes = (detail.get("ctx", {}).get("error") for detail in error.errors())
    findings = [f for c in causes if isinstance(c, ConformanceError) for f in c.findings]
    return findings or [Finding(otherwise, "error", explain(error))]


def squash(text: str) -> str:
    """Reduce a word to its letters and digits, so that `Top Secret` matches `topSecret`."""
    return "".join(filter(str.isalnum, text)).casefold()


_MOST_CELLS = 2**32 - 1  # the longest side that JPEG 2000 and TIFF can state
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Latin, Greek and Cyrillic letters that every edition of XML allows in a name.
_LETTERS = "A-Za-z_À-ÖØ-öø-ıĴ-ľŁ-ňŊ-žΑ-ΡΣ-ώЁ-ЌЎ-яё-ќ"
_NAME = re.compile(f"[{_LETTERS}][{_LETTERS}0-9.-]*")


def _text(value: str) -> str:
    if bad := NOT_XML.search(value):
        raise ValueError(f"XML cannot hold the character U+{ord(bad[0]):04X}")
    if not value.strip():
        raise ValueError("must not be blank")
    return value.strip()


def _name(value: str) -> str:
    if not _NAME.fullmatch(value):
        raise ValueError(
            f"{value!r} is not an XML name: start with a letter or '_', and go on with "
            f"letters, digits, '_', '-' or '.', as in {as_name(value)!r}"
        )
    return value


def as_name(text: str) -> str:
    """Make the nearest valid identifier out of any text, such as a file's stem."""
    name = re.sub(f"[^{_LETTERS}0-9.-]", "_", text.strip())
    return name if _NAME.fullmatch(name) else f"_{name}"


def _not_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _countable(value: int) -> int:
    if value > _MOST_CELLS:
        raise ValueError(f"a grid's side is past the limit of {_MOST_CELLS:,} cells")
    return value


def _sample(value: float) -> float:
    # One NaN object for all, so that models which hold it compare equal.
    return math.nan if math.isnan(value) else value


Text = Annotated[str, AfterValidator(_text)]
"""Text that XML can hold, trimmed and not blank."""

Name = Annotated[str, AfterValidator(_name)]
"""An XML name without a colon, as `gml:id` and `swe:field/@name` need."""

Finite = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_bool)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_not_bool), AfterValidator(_countable)]
Sample = Annotated[float, BeforeValidator(_not_bool), AfterValidator(_sample)]
"""A stored value. It may be NaN."""

FROZEN = AfterValidator(tuple)
"""Marks a `Sequence` field: it accepts a list, and keeps a tuple."""


if TYPE_CHECKING:

    class Accepts(Generic[Kept_co, Given]):
        """A field of type `Kept_co`, whose validators also take anything of type `Given`.

        A checker reads one annotation as both the constructor's argument and the attribute. It
        tells the two apart for a descriptor, so this is one to the checker, and nothing at all at
        run time:

            created: Accepts[Date, datetime.date | str | None] = default(None)

        A subclass repeats such a field: pydantic's mypy plugin gives an inherited one the wide
        type.
        """

        def __get__(self, model: object, owner: object = None) -> Kept_co: ...
        def __set__(self, model: object, value: Given) -> None: ...

else:

    class Accepts:
        """Stands for its first argument, which is all that pydantic sees."""

        def __class_getitem__(cls, types):
            return types[0]


def default(value: object) -> Any:
    """Return the default of an `Accepts` field, where a checker would expect a descriptor."""
    return value


def _date(value: object) -> object:
    if isinstance(value, datetime.datetime):
        return value.date()
    if value is None or isinstance(value, datetime.date):
        return value
    text = str(value).strip().replace("/", "-")
    if short := re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", text):
        text = "-".join(part.zfill(2) for part in short.groups())
    try:
        # Only the year-first order: 01/02/2024 is two different days.
        return datetime.datetime.fromisoformat(text).date()
    except ValueError:
        raise ValueError(f"{value!r} is not a date in the form 2024-05-17") from None


Date = Annotated[datetime.date | None, BeforeValidator(_date)]
DateField = Accepts[Date, datetime.date | str | None]


def is_uri(text: str) -> bool:
    """Tell whether text is a valid `xs:anyURI`."""
    return bool(re.fullmatch(_URI, text.strip()))


def _uri(text: str) -> str:
    if not is_uri(text) or len(text.split()) > 1:
        raise ValueError(f"{text!r} is not a URL; write a space as %20 and a per cent sign as %25")
    return text


def as_uri(text: str) -> str:
    """Return a valid `xs:anyURI` as it is, and any other text with its delimiters escaped."""
    if is_uri(text):
        return text
    escaped = re.sub(r"%(?![0-9A-Fa-f]{2})|[\[\]]|#(?=.*#)", lambda sign: quote(sign[0]), text)
    return escaped if is_uri(escaped) else quote(text, safe="")


Uri = Annotated[Text, AfterValidator(_uri)]
UriReference = Annotated[Text, AfterValidator(as_uri)]
"""A URI that may come from a file, and so is mended rather than refused."""
