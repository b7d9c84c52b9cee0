"""The contacts for the record (MDRPTY) and for the data (RSRPTY), in and out.

`Metadata.organisation` is written in both places, as a party with nothing but a name and a role,
unless one of `Metadata.contacts` already stands for it.
"""

from collections.abc import Iterator, Sequence

from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_reader import Found
from esm_model.dmf.statements import MORE, Statement, item_of
from esm_model.dmf.values import NOT_KNOWN
from esm_model.model.metadata import Metadata
from esm_model.model.metadata_parts import Contact

_ROLES = {"data": "originator", "record": "pointOfContact"}


def write_about_record(resource: DmfResource) -> list[object]:
    """Give the contacts for the record."""
    return _parties(resource.metadata, "record")


def write_about_data(resource: DmfResource) -> list[object]:
    """Give the producer, and the other contacts for the data."""
    return _parties(resource.metadata, "data")


def _parties(metadata: Metadata, about: str) -> list[object]:
    stated = [contact for contact in metadata.contacts if contact.about == about]
    if not _needs_producer(metadata.organisation, stated, about):
        return [*stated]
    return [{"organisation": metadata.organisation or NOT_KNOWN, "role": _ROLES[about]}, *stated]


def _needs_producer(organisation: str | None, stated: Sequence[Contact], about: str) -> bool:
    """Tell whether the producer goes before some contacts, so that `without_producer` undoes it."""
    if stated and _is_producer(stated[0], organisation):
        return True
    if about == "record":
        return not any(contact.organisation for contact in stated)
    first = next(
        (c.organisation for c in stated if c.role == "originator" and c.organisation), None
    )
    return first is None or first != organisation


def _is_producer(contact: Contact, organisation: str | None) -> bool:
    names = (contact.organisation, contact.role)
    return names == (organisation, _ROLES[contact.about]) and contact.is_bare


def without_producer(contacts: Sequence[Contact], organisation: str | None) -> list[Contact]:
    """Return the parties of a record, but for those that only repeat its `organisation`."""
    kept: list[Contact] = []
    for about in _ROLES:
        stated = [contact for contact in contacts if contact.about == about]
        kept += stated[bool(stated) and _is_producer(stated[0], organisation) :]
    return kept


def read_about_record(found: Found) -> Iterator[Statement]:
    """Read a contact for the record, who is taken for the producer if no originator is named."""
    yield "contact", found["organisation"]
    yield from _contact(found, "record")


def read_about_data(found: Found) -> Iterator[Statement]:
    """Read a contact for the data."""
    if found["role"] == "originator":
        yield "originator", found["organisation"]
    yield from _contact(found, "data")


def read_cited(found: Found) -> Iterator[Statement]:
    """Read an originator in the citation, where we write none."""
    if found["role"] == "originator":
        yield from (("originator", found["organisation"]), MORE)


def _contact(found: Found, about: str) -> Iterator[Statement]:
    stated = dict(found.members())
    if any(value for key, value in stated.items() if key != "role"):
        yield item_of("contacts", Contact, stated | {"about": about})
