"""Checks what a strict binding takes on trust, so that no carried part makes a record invalid."""

from lxml import etree

from esm_bindings import gco
from esm_bindings._index import find
from esm_model.dmf import values
from esm_model.dmf.detect import ALIASES
from esm_model.dmf.parts import local, name_of
from esm_model.errors import ReadError
from esm_model.model.uris import is_uri
from esm_model.xml import Binding, bind
from esm_model.xml.names import XSI_TYPE, expand, split
from esm_model.xml.values import reader

_URIS = {"URL", "codeList", "codeListValue", "codeSpace", "href", "locale", "nilReason", "uom"}
_RECORD = f"{{{gco.NAMESPACE}}}Record"


def check_open_values(part: etree._Element) -> None:
    """Raise ReadError for a bad URI, unit or `xsi:type`, or a bad value in open content."""
    for element in part.iter("*"):
        texts = [(local(name), value) for name, value in element.items()]
        if name_of(element) == "URL":
            texts.append(("URL", element.text or ""))
        for name, value in texts:
            if (name in _URIS and not is_uri(value)) or (name == "uom" and not _is_unit(value)):
                raise ReadError(f"{value!r} is not a valid {name}")
        type_name = element.get(XSI_TYPE)
        if element.tag == _RECORD:
            _check_record(element, type_name)
        elif type_name is not None and not _class(expand(type_name, element) or "", is_type=True):
            raise ReadError(f"xsi:type {type_name!r} is not a type of DMF's schemas")


def _is_unit(uom: str) -> bool:
    return ":" in uom or len(uom.split()) == 1


def _check_record(record: etree._Element, type_name: str | None) -> None:
    """Check a `gco:Record`, which may hold anything, against the types that it uses."""
    if type_name is None:
        for child in record.iterchildren("*"):
            if cls := _class(str(child.tag)):
                bind(child, cls, aliases=ALIASES)
        return
    name = expand(type_name, record) or ""
    if cls := _class(name, is_type=True):
        bind(record, cls, aliases=ALIASES)
    elif split(name)[0] != values.XS or len(record):
        raise ReadError(f"a gco:Record is not of its xsi:type {type_name!r}")
    else:
        try:
            reader([local(name)], {})(record.text or "")
        except ValueError as error:
            raise ReadError(str(error)) from error


def _class(name: str, *, is_type: bool = False) -> type[Binding] | None:
    namespace, rest = split(name)
    name = f"{{{ALIASES.get(namespace, namespace)}}}{rest}"
    found: type[Binding] | None = find(name, is_type=is_type)
    return found
