"""Whom to ask about a dataset, and where to find it."""

from typing import Literal, Self

from pydantic import model_validator

from esm_model.model.base import Model, Text
from esm_model.model.codes import LinkFunction, Role
from esm_model.model.uris import Uri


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
