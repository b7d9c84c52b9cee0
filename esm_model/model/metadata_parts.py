"""The parts of `Metadata`: code lists, contacts, links, lineage and translations."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NoReturn, Self

from pydantic import AfterValidator, Field, model_validator

from esm_model.model.base import DateField, Model, Text, Uri, default

# The code lists of ISO 19115 that a producer chooses from, with the later values of 19115-1.
# fmt: off
Role = Literal[
    "resourceProvider", "custodian", "owner", "user", "distributor", "originator",
    "pointOfContact", "principalInvestigator", "processor", "publisher", "author", "sponsor",
    "coAuthor", "collaborator", "editor", "mediator", "rightsHolder", "contributor", "funder",
    "stakeholder",
]
"""`CI_RoleCode`."""

Status = Literal[
    "completed", "historicalArchive", "obsolete", "onGoing", "planned", "required",
    "underDevelopment", "final", "pending", "retired", "superseded", "tentative", "valid",
    "accepted", "notAccepted", "withdrawn", "proposed", "deprecated",
]
"""`MD_ProgressCode`."""

Maintenance = Literal[
    "continual", "daily", "weekly", "fortnightly", "monthly", "quarterly", "biannually",
    "annually", "asNeeded", "irregular", "notPlanned", "unknown", "periodic", "semimonthly",
    "biennially",
]
"""`MD_MaintenanceFrequencyCode`."""

LinkFunction = Literal[
    "download", "information", "offlineAccess", "order", "search", "completeMetadata",
    "browseGraphic", "upload", "emailService", "browsing", "fileAccess",
]
"""`CI_OnLineFunctionCode`."""

QualityKind = Literal[
    "AbsoluteExternalPositionalAccuracy", "RelativeInternalPositionalAccuracy",
    "GriddedDataPositionalAccuracy", "CompletenessOmission", "CompletenessCommission",
    "ConceptualConsistency", "DomainConsistency", "FormatConsistency", "TopologicalConsistency",
    "ThematicClassificationCorrectness", "NonQuantitativeAttributeAccuracy",
    "QuantitativeAttributeAccuracy", "AccuracyOfATimeMeasurement", "TemporalConsistency",
    "TemporalValidity",
]
"""The kinds of `DQ_Element`, without their `DQ_`."""
# fmt: on

Surface = Literal["DTM", "DSM", "DBM"]
"""Bare ground, the top of what stands on it, or the bed of a body of water."""
Language = Annotated[str, Field(pattern="^[a-z]{3}$")]
"""A code of ISO 639-2, such as `fra`."""


class Contact(Model):
    """An organisation or a person in some role. One of the first three attributes is needed.

    Attributes:
        organisation: Its name.
        person: A person's name.
        position: A post, such as `Duty officer`.
        role: What it has to do with the data, such as `distributor` or `custodian`.
        about: Whether to ask it about the `data` or about the metadata `record`.
        email: Its e-mail address.
        phone: Its telephone number.
        fax: Its fax number.
        address: Its street or post box.
        city: Its city.
        region: Its state or province.
        postal_code: Its postal code.
        country: Its country.
        url: Its web site.
    """

    organisation: Text | None = None
    person: Text | None = None
    position: Text | None = None
    role: Role = "pointOfContact"
    about: Literal["data", "record"] = "data"
    email: Text | None = None
    phone: Text | None = None
    fax: Text | None = None
    address: Text | None = None
    city: Text | None = None
    region: Text | None = None
    postal_code: Text | None = None
    country: Text | None = None
    url: Uri | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.organisation or self.person or self.position):
            raise ValueError("give an organisation, a person or a position")
        return self

    @property
    def is_bare(self) -> bool:
        """Whether it has only an organisation and a role."""
        return not any(value for key, value in self if key not in ("organisation", "role", "about"))


class Link(Model):
    """A web address for the data, or for information about it. It is never fetched.

    Attributes:
        url: Its address.
        name: What to call it.
        description: What is there.
        protocol: How to talk to it, such as `OGC:WCS`.
        function: What it is for, such as `download` or `information`.
    """

    url: Uri
    name: Text | None = None
    description: Text | None = None
    protocol: Text | None = None
    function: LinkFunction | None = None


class LineageSource(Model):
    """Data that the dataset was made from. It needs a description or a title.

    Attributes:
        description: What it is.
        title: Its name.
        date: When it was made.
        identifier: What names it in a catalogue.
    """

    description: Text | None = None
    title: Text | None = None
    date: DateField = default(None)
    identifier: Text | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.description or self.title):
            raise ValueError("give a description or a title")
        return self


class ProcessStep(Model):
    """One thing that was done to the data.

    Attributes:
        description: What was done.
        date: When.
        rationale: Why.
        processor: The organisation that did it.
    """

    description: Text
    date: DateField = default(None)
    rationale: Text | None = None
    processor: Text | None = None


class Instrument(Model):
    """A sensor that measured the heights.

    Attributes:
        identifier: Its name or serial number.
        type: Its kind, such as `lidar`.
        description: Anything more.
    """

    identifier: Text
    type: Text | None = None
    description: Text | None = None


class Translation(Model):
    """The texts of `Metadata` in one other language.

    Attributes:
        title: The dataset's name.
        abstract: A short account of its content.
        purpose: What it is for.
        lineage: How it was made.
    """

    title: Text | None = None
    abstract: Text | None = None
    purpose: Text | None = None
    lineage: Text | None = None


class Frozen(dict[str, Translation]):
    """A dictionary that cannot change, so that the model which holds it can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("metadata is frozen; use replace(translations=...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def _frozen(given: Mapping[str, Translation]) -> Mapping[str, Translation]:
    return Frozen((key, texts) for key, texts in given.items() if any(dict(texts).values()))


Translations = Annotated[Mapping[Language, Translation], AfterValidator(_frozen)]
