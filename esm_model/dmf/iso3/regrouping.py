"""What the two encodings group differently, which a pair of paths cannot state.

Each function changes a record in place before it is rewritten. Rewriting goes by names without
their namespaces, so what is moved here need not be valid where it is put.
"""

from collections.abc import Iterator
from copy import deepcopy

from lxml import etree

from esm_bindings import NAMESPACES
from esm_model.dmf import mapping
from esm_model.dmf.iso3.target import Element, set_line
from esm_model.dmf.parts import name_of
from esm_model.dmf.values import UNKNOWN, XS
from esm_model.model.crs_names import crs_uri, parse_crs_name
from esm_model.model.units import DEGREES, angle_code, unit_code
from esm_model.xml.names import XSI_TYPE

_EGCO, _GML, _XLINK = (f"{{{NAMESPACES[name]}}}" for name in ("egco", "gml32", "xlink"))
_BAND_NAME = "{*}sequenceIdentifier/*/{*}aName/*"


def for_iso3(record: Element) -> None:
    """Prepare a record in ISO 19139."""
    for content in record.iterfind("{*}contentInfo/*"):
        _voids_into_bands(content)
    for each in [each for each in record.iter(f"{_EGCO}Record") if len(each) == 1]:
        _as_plain_record(each)
    for distance in record.findall(".//{*}distance/{*}Distance"):
        holder = distance.getparent()
        if holder is not None and angle_code(unit_code(distance.get("uom", ""))) in DEGREES:
            holder.tag, distance.tag = "angularDistance", "Angle"
    for release in list(record.iter("{*}releasibility")):
        _release_into_marking(release)
    # The lineage leaves the quality information, and takes a copy of its scope along.
    for quality in record.iterfind("{*}dataQualityInfo/*"):
        scope, lineage = quality.find("{*}scope"), quality.find("{*}lineage/*")
        if scope is not None and lineage is not None:
            lineage.append(scope if quality.find("{*}report") is None else deepcopy(scope))


def for_iso_19139(record: Element) -> None:
    """Prepare a record in ISO 19115-3, whose marking has been read."""
    for release in list(record.iter("{*}releasability")):
        _remove(release, and_empty=2)
    for responsibility in list(record.iter("{*}CI_Responsibility")):
        _one_party_each(responsibility)
    for content in record.iterfind("{*}contentInfo/*"):
        _voids_out_of_bands(content)
    for system in record.iterfind(".//{*}EX_VerticalExtent/{*}verticalCRSId"):
        _link_vertical_crs(system)
    # ISO 19139 has one distribution, with all the formats, distributors and links.
    for later in (distributions := record.findall("{*}distributionInfo/*"))[1:]:
        distributions[0].extend(list(later))
    own = {"dataset", *record.xpath("*/*/*[local-name() = 'resourceScope']/*/@codeListValue")}
    for scope in record.findall("{*}resourceLineage/*/{*}scope"):
        levels = set(scope.xpath("*/*/*/@codeListValue"))
        if levels <= own and scope.find("*/{*}extent") is None:
            _remove(scope)


def _remove(element: Element, and_empty: int = 0) -> None:
    """Remove an element, and up to a number of those above it that then hold nothing."""
    if (parent := element.getparent()) is not None:
        parent.remove(element)
        if and_empty and parent.find("*") is None:
            _remove(parent, and_empty - 1)


def _release_into_marking(release: Element) -> None:
    """NGMP has a constraint of its own for the countries. ISO 19115-3 has them beside the level.

    Each constraint gets them, since a level with no countries is releasable to none.
    """
    for marking in release.xpath("../../../*/*[*[local-name() = 'classification']]"):
        _remove(release, and_empty=2)
        marking.append(deepcopy(release))


def _one_party_each(responsibility: Element) -> None:
    """ISO 19139 repeats a role for each party, and for each person in an organisation."""
    holder, parties = responsibility.getparent(), responsibility.findall("{*}party")
    singles = [single for party in parties for single in _singly(party)]
    if holder is None or len(singles) < 2:
        return
    for party in parties:
        responsibility.remove(party)
    for single in reversed(singles[1:]):
        holder.addnext(twin := deepcopy(holder))
        twin[holder.index(responsibility)].append(single)
    responsibility.append(singles[0])


def _singly(party: Element) -> Iterator[Element]:
    """Yield copies of a party that have one person and one way of contact at most."""
    people, bare = party.findall("*/{*}individual"), deepcopy(party)
    for each in bare.findall("*/{*}individual"):
        _remove(each)
    is_reached = [person.find("*/{*}contactInfo") is not None for person in people]
    if not people or (all(is_reached) and bare.find("*/{*}contactInfo") is not None):
        yield bare
    for person, has_own in zip(people, is_reached, strict=True):
        single = deepcopy(bare)
        for each in single.findall("*/{*}contactInfo") if has_own else ():
            _remove(each)
        single.findall("*")[0].append(deepcopy(person))
        yield single


def _voids_into_bands(content: Element) -> None:
    """DMF names a void's band in an `egco:Record`. ISO 19115-3 has the void in the band."""
    for kind in content.iterfind("{*}attributeDescription/{*}RecordType"):
        if kind.get(f"{_XLINK}href") == mapping.TABLE.by_id["GRCINF.recordSchema"].fixed:
            del kind.attrib[f"{_XLINK}href"]
    bands = {band.findtext(_BAND_NAME): band for band in content.iterfind("{*}dimension/*")}
    for cell in content.findall("{*}rangeElementDescription"):
        entries = cell.findall(f"*/{{*}}rangeElement/{_EGCO}Record/*")
        if len(entries) == 1 and (band := bands.get(entries[0].get("name"))) is not None:
            band.append(cell)


def _as_plain_record(record: Element) -> None:
    """ISO's own record holds one value as text."""
    is_number = record.find(f"*/{_GML}Quantity") is not None
    plain = etree.Element("Record", {XSI_TYPE: "xs:double"} if is_number else {}, nsmap={"xs": XS})
    plain.text = "".join(record.itertext()).strip()
    record.addnext(plain)
    _remove(record)


def _voids_out_of_bands(content: Element) -> None:
    for number, band in enumerate(content.iterfind("{*}attributeGroup/*/{*}attribute/*"), 1):
        name = band.findtext(_BAND_NAME) or band.findtext("{*}name/*/{*}code/*") or ""
        for cell in band.findall("{*}rangeElementDescription"):
            content.tag = str(content.tag).replace("}MD_", "}MI_")
            content.append(cell)
            for record in cell.findall("*/{*}rangeElement/{*}Record"):
                text, line = "".join(record.itertext()).strip(), record.sourceline
                record.clear()
                record.tag = f"{_EGCO}Record"
                entry = etree.SubElement(record, f"{_EGCO}property")
                entry.set("name", name.strip() or f"band{number}")
                value = etree.SubElement(entry, f"{_GML}Quantity", uom=UNKNOWN)
                value.text = text
                set_line(value, line)


def _link_vertical_crs(system: Element) -> None:
    """ISO 19139 can only link to the CRS of a range of heights, or define it."""
    parts = {name_of(each): each for each in system.iterfind("*/*/*/*")}
    texts = {name: "".join(each.itertext()).strip() for name, each in parts.items()}
    code, space = texts.get("code", ""), texts.get("codeSpace", "EPSG")
    name = parse_crs_name(code) if "epsg" in (space + code).lower() else None
    if name:
        system.clear()
        system.tag = "verticalCRS"
        system.set(f"{_XLINK}href", crs_uri(name.code))
