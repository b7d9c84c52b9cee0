"""Links into a JPEG 2000 file: `gmljp2://` (GMLJP2 clause 10) and `dgiwgjp2://` (DGIWG 104)."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, Self
from urllib.parse import quote, unquote

from lxml import etree

from esm_model.gml.names import GML32, GML311, HREF
from esm_model.gml.passthrough.carried import element_from, xml_text
from esm_model.model.coverage import C

XML, CODESTREAM, MEDIA = "gmljp2://xml/", "gmljp2://codestream/", "dgiwgjp2://annotation/"
GML_IDS = (f"{{{GML32}}}id", f"{{{GML311}}}id")

# Without the slash it is a prefixed name, such as `gmljp2:feature`.
_SCHEME = re.compile(r"(?:gmljp2|dgiwgjp2):/", re.IGNORECASE)
_URI_TEXT = ("{*}fileName", "{*}fileReference", "{*}fileURI", "{*}href", "{*}URL")
_NOT_URIS = ("codeSpace", "title")


class BoxLink(NamedTuple):
    """A well-formed link.

    Attributes:
        base: `XML`, `CODESTREAM` or `MEDIA`.
        name: A box's label, or a codestream's number.
        fragment: The id after `#`, if there is one.
    """

    base: str
    name: str
    fragment: str = ""

    @classmethod
    def parse(cls, uri: str) -> Self | None:
        """Return None for anything but a well-formed link into the file."""
        address, _, fragment = uri.strip().partition("#")
        for base in (XML, CODESTREAM, MEDIA):
            if address[: len(base)].lower() == base and (name := unquote(address[len(base) :])):
                if base != CODESTREAM:
                    return cls(base, name, unquote(fragment))
                if re.fullmatch("[0-9]{1,9}", name):
                    return cls(base, str(int(name)), unquote(fragment))
        return None

    def __str__(self) -> str:
        fragment = f"#{quote(self.fragment)}" if self.fragment else ""
        return f"{self.base}{quote(self.name)}{fragment}"


def _places(root: etree._Element) -> Iterator[tuple[etree._Element, str | None, str]]:
    """Yield each attribute, and each text that is a URI, that starts or lists a link."""
    with_text = set(root.iter(*_URI_TEXT))
    for element in root.iter("*"):
        texts: list[tuple[str | None, str]] = list(element.items())
        if element in with_text:
            texts.append((None, element.text or ""))
        for key, text in texts:
            if _SCHEME.search(text) and (key or "").rpartition("}")[2] not in _NOT_URIS:
                yield element, key, text


def _words(key: str | None, text: str) -> list[str]:
    return text.split() if (key or "").endswith("chemaLocation") else [text.strip()]


def links_in(root: etree._Element) -> Iterator[tuple[etree._Element, str]]:
    """Yield each URI of the two schemes, well-formed or not, with the element that has it."""
    for element, key, text in _places(root):
        yield from ((element, uri) for uri in _words(key, text) if _SCHEME.match(uri))


def gml_ids(root: etree._Element, *, plain: bool = True) -> list[str]:
    """Return the `gml:id`s in an element, and unless told not to, ids such as ISO's and SVG's."""
    keys = (*GML_IDS, "id") if plain else GML_IDS
    return [id for element in root.iter("*") for key in keys if (id := element.get(key))]


def free_name(name: str, is_taken: Callable[[str], bool]) -> str:
    """Return a name, with a number before its suffix if it is taken."""
    stem, dot, suffix = name.rpartition(".") if "." in name[1:] else (name, "", "")
    number = 1
    while is_taken(name):
        number += 1
        name = f"{stem}_{number}{dot}{suffix}"
    return name


def relinked(coverage: C, names: Mapping[tuple[str, str], str], ids: Mapping[str, str]) -> C:
    """Make what a coverage carries follow boxes, codestreams and ids that have new names.

    Args:
        coverage: Its `carried` is changed.
        names: The new name for a link's base and name.
        ids: The new id for an old one.
    """
    if not (names or ids):
        return coverage
    carried = []
    for fragment in coverage.carried:
        root = element_from(fragment.xml)
        for element, key, text in list(_places(root)):
            new = " ".join(_moved(word, names) for word in _words(key, text))
            if key:
                element.set(key, new)
            else:
                element.text = new
        for element in root.iter("*") if ids else ():
            _rename(element, ids)
        carried.append(fragment.replace(xml=xml_text(root)))
    return coverage.replace(carried=carried)


def _moved(uri: str, names: Mapping[tuple[str, str], str]) -> str:
    link = BoxLink.parse(uri)
    return str(link._replace(name=names[link[:2]])) if link and link[:2] in names else uri


def _rename(element: etree._Element, ids: Mapping[str, str]) -> None:
    for key, value in element.items():
        if key in (*GML_IDS, "id"):
            element.set(key, ids.get(value, value))
        elif key in (HREF, "style", "srsName", "uom", "fill", "stroke"):
            # Either the whole value, or inside SVG's `url(#id)`.
            pattern = r"(?:^|(?<=url\())#([^)\s]+)"
            element.set(key, re.sub(pattern, lambda id: f"#{ids.get(id[1], id[1])}", value))
