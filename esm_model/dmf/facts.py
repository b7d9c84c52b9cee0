"""Fills the fields of `Metadata` from the parts of a record, and finds those that say more."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Generic, TypeVar, get_args

from esm_model.dmf import mapping
from esm_model.dmf.statements import JOINED, LISTS, Statement, holds, items_in
from esm_model.dmf.topics.contacts import without_producer
from esm_model.model.metadata import Metadata
from esm_model.model.metadata_parts import Contact, Surface

K = TypeVar("K", bound=Hashable)
Read = Callable[[K, str, Mapping[str, str]], Sequence[Statement]]
"""Gives the statements of a part, from the part, its slot and the record's locales."""


def locales_in(slots: Mapping[K, str], read: Read[K]) -> dict[str, str]:
    """Return the language of each locale among some parts, by its id."""
    wanted = mapping.TABLE.slot("MDTLOC")
    made = (read(part, slot, {}) for part, slot in slots.items() if slot == wanted)
    return dict(value for each in made for key, value in each if key == "locale")


class Facts(Generic[K]):
    """The statements of some parts.

    Attributes:
        locales: The language of each locale among them, by its id.
        made: The statements of each part.
        stated: The values under each key, in the parts' order.
    """

    def __init__(self, slots: Mapping[K, str], read: Read[K]) -> None:
        """Read parts, each of which is given with its slot."""
        self.locales = locales_in(slots, read)
        self.made = {part: read(part, slot, self.locales) for part, slot in slots.items()}
        self.stated: dict[str, list[Any]] = defaultdict(list)
        for key, value in (each for made in self.made.values() for each in made):
            self.stated[key] += [] if value is None else [value]

    def fields(self) -> dict[str, Any]:
        """Choose each field's value from all that the parts state."""
        fields: dict[str, Any] = {}
        for key, found in self.stated.items():
            if found and key in Metadata.model_fields:
                fields[key] = _chosen(key, found)
        producer = next(iter(self.stated["originator"] or self.stated["contact"]), None)
        # Others name the surface among their themes, as DGED does. Our records name it apart.
        surfaces = set(self.stated["keywords"]) & set(get_args(Surface))
        if len(surfaces) == 1 and not self.stated["coverage_id"]:
            fields.setdefault("surface", surfaces.pop())
        return fields | {"organisation": producer, "contacts": self.contacts(producer)}

    def contacts(self, organisation: str | None) -> list[Contact]:
        """Return the parties that say more than a producer's name does."""
        return without_producer(self.stated["contacts"], organisation)

    def held_by(self, metadata: Metadata) -> list[K]:
        """Return the parts that say nothing which the fields do not."""
        # One language of the data that is not the record's replaces ours, so all are carried.
        languages_agree = set(self.stated["data_language"]) <= {metadata.language}
        items = items_in(metadata)
        return [
            name
            for name, made in self.made.items()
            if all(holds(metadata, items, statement) for statement in made)
            and (languages_agree or "data_language" not in dict(made))
        ]


def _chosen(key: str, found: list[Any]) -> Any:
    if key in LISTS:
        return found
    if key in JOINED:
        texts = list(dict.fromkeys(found))
        return "\n".join(text for text in texts if not any(text in t and text != t for t in texts))
    if key == "translations":
        translations: dict[str, dict[str, str]] = defaultdict(dict)
        for language, name, words in found:
            translations[language].setdefault(name, words)
        return translations
    return max(found) if key == "revised" else found[0]
