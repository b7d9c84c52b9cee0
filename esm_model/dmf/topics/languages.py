"""The languages of the record (MDDLOC), the data (RSDLOC) and the translations, in and out."""

import re
from collections.abc import Iterator

from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_reader import Found
from esm_model.dmf.statements import Statement


def language_code(text: str | None) -> str | None:
    """Read a language, as in `eng`, `eng; USA`, `en-GB` and `English`."""
    if re.match(r"(en|english)\b", text or "", re.IGNORECASE):
        return "eng"
    found = re.match(r"[A-Za-z]{3}\b", text or "")
    return found[0].lower() if found else None


def read_language(found: Found) -> Iterator[Statement]:
    """Read the language of the record."""
    text = found.value
    if not (code := language_code(text)):
        message = f"the language {text or ''!r} is not a three-letter code; 'eng' is assumed"
        found.log.warn("MDDLOC", message, found.trail[0])
    yield "language", code or "eng"


def read_data_language(found: Found) -> Iterator[Statement]:
    """Read a language of the data, of which there may be several."""
    yield "data_language", language_code(found.value)


def write_locales(resource: DmfResource) -> list[dict[str, str]]:
    """Declare the language of each translation, unless a carried locale does."""
    return [
        {"language": language, "id": resource.locale_id(language)}
        for language in resource.metadata.translations
        if language not in resource.locales
    ]


def read_locale(found: Found) -> Iterator[Statement]:
    """Read the id and the language of a locale."""
    stated = dict(found.members())
    if stated["id"] and (language := language_code(stated["language"])):
        yield "locale", (stated["id"], language)
