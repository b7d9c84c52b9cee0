"""Security markings in vocabularies other than ISO's: IC-ISM, STANAG 4774, FGDC and ArcGIS.

Behind them, any element or attribute that is named like a part of a marking counts too.
"""

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from lxml import etree

from esm_bindings import NAMESPACES
from esm_model.model.markings.banners import (
    Kind,
    is_remark,
    kind_of,
    owned_by,
    read_caveats,
    read_item,
    read_level,
    read_release,
)
from esm_model.model.markings.level_words import fold
from esm_model.model.markings.marking import LEVELS, Marking

Element = etree._Element

ISO_TEXTS = ("classification", "userNote", "classificationSystem", "handlingDescription")
ISO_RELEASE = ("releasibility", "releasability")  # the first is how NGMP's schema spells it
STEMS = ("ic:ism", "ownerproducer", "secinfo", "metsc", "metsi", "secconsts", "classcationcd")
"""With `banners.NAME_STEMS`, these cover the names that show a label."""

# What stands in these applied once, or will apply later.
_NOT_IN_FORCE = (
    "originalClassification",
    "declassificationCondition",
    "successorConfidentialityLabel",
)
_NAMING = ("name", "key", "property", "Name", "Key")
_VALUES = ("value", "level", "code", "codelistvalue", "label", "text", "content")
_ISM_CONTROLS = {
    "SCIcontrols": "",
    "SARIdentifier": "SAR-",
    "atomicEnergyMarkings": "",
    "disseminationControls": "",
    "nonICmarkings": "",
    "nonUSControls": "",
    "cuiBasic": "CUI ",
    "cuiSpecified": "CUI SP-",
    "secondBannerLine": "",
}
_ISM_LISTS = {"displayOnlyTo": "DISPLAY ONLY", "FGIsourceOpen": "FGI", "FGIsourceProtected": "FGI"}
_ISM_IN_FULL = {"NF": "NOFORN", "OC": "ORCON", "PR": "PROPIN", "IMC": "IMCON", "DS": "LIMDIS"}
# The system, the level and the caveats, in FGDC's blocks for the data and the record and in Esri's.
_FIELDS = {
    "secinfo": ("secsys", "secclass", ("sechandl",)),
    "metsi": ("metscs", "metsc", ("metshd",)),
    "SecConsts": ("classSys", "class", ("userNote", "handDesc", "useLimit")),
}


def local_name(name: object) -> str:
    """Return the name of an element or an attribute without its namespace."""
    return str(name).rpartition("}")[2]


def _text(element: Element) -> str:
    return " ".join(" ".join(map(str, element.itertext())).split())


def _texts(parent: Element, *names: str) -> list[str]:
    return list(filter(None, map(_text, parent.iter(*(f"{{*}}{name}" for name in names)))))


def iso_parts(root: Element) -> Iterator[Element]:
    """Yield the parts of the ISO constraints at or below an element."""
    return filter(is_iso, root.iter(*(f"{{*}}{name}" for name in (*ISO_TEXTS, *ISO_RELEASE))))


def is_iso(element: Element) -> bool:
    """Tell whether an element is a part of an ISO constraint, which `security` reads."""
    if (name := local_name(element.tag)) not in ISO_TEXTS and name not in ISO_RELEASE:
        return False
    parent = element.getparent()
    holder = "" if parent is None else local_name(parent.tag)
    if name in ISO_RELEASE:
        return holder.endswith("Constraints") or any("_Releas" in str(c.tag) for c in element)
    is_gmd = element.tag == f"{{{NAMESPACES['gmd']}}}{name}"
    return is_gmd or holder.endswith("SecurityConstraints")


def is_in_force(element: Element) -> bool:
    """Tell whether a marking applies today, unlike an original or a future one."""
    return not any(local_name(e.tag) in _NOT_IN_FORCE for e in (element, *element.iterancestors()))


def labels_in(root: Element) -> list[tuple[Element, Marking]]:
    """Return each marking at or below an element that is not an ISO constraint, with its place."""
    stated = ((e, (*_of_attributes(e), *_of_element(e))) for e in _candidates(root.iter("*")))
    labels = [(e, Marking.of_same(parts)) for e, parts in stated if parts and is_in_force(e)]
    if all(is_remark(marking) for _, marking in labels):
        return []
    return [(element, marking) for element, marking in labels if marking != Marking()]


def has_label(elements: Iterable[Element]) -> bool:
    """Tell whether `labels_in` could find a marking in any of these elements."""
    return any((*_of_attributes(each), *_of_element(each)) for each in _candidates(elements))


def _candidates(elements: Iterable[Element]) -> Iterator[Element]:
    """Pass quickly over a million points, by judging each name only once."""
    for element in elements:
        if _has_telling(str(element.tag), *element.keys()):
            yield element


@functools.lru_cache(maxsize=4096)
def _has_telling(*names: str) -> bool:
    return any(map(_is_telling, names))


def _is_telling(name: str) -> bool:
    local = local_name(name)
    return local in _READERS or local in _NAMING or "ic:ism" in name or bool(kind_of(local))


def _of_attributes(element: Element) -> Iterator[Marking]:
    if not (values := {local_name(name): str(value) for name, value in element.items()}):
        return
    if "ownerProducer" in values or any("ic:ism" in str(name) for name in element.attrib):
        yield from _ism(values)
        values = {
            name: value
            for name, value in values.items()
            if name not in ("classification", "releasableTo", *_ISM_CONTROLS)
        }
    yield from (read_item(kind, text) for name, text in values.items() if (kind := kind_of(name)))


def _of_element(element: Element) -> Iterator[Marking]:
    name = local_name(element.tag)
    reader = _READERS.get(name)
    if name.endswith("_SecurityConstraints") or is_iso(element):
        return
    names = (name, *filter(None, map(element.get, _NAMING)))
    named = [(element, kind) for kind in map(kind_of, names) if kind]
    if name in _NAMING and (kind := kind_of((element.text or "").strip())):
        values = element.itersiblings("{*}value", "{*}Value")
        named += [(value, kind) for value in itertools.islice(values, 1)]
    if not (reader or named) or any(map(_is_read_whole, element.iterancestors())):
        return
    if reader:
        yield from reader(element)
    else:
        yield from (marking for each in named for marking in _named(*each))
    if name == "IPR_USE_RESTRICTION":
        yield from _ipr_lists(element)


def _ipr_lists(level: Element) -> Iterator[Marking]:
    """The XML of an IPR box, which GDAL copies, has its list of countries beside its level."""
    for holder in level.iterancestors("{*}IPR_EXPLOITATION"):
        names = (name.strip() for t in _texts(holder, "IPR_PROTECTION") for name in t.split(";"))
        yield Marking(releasable_to=tuple(filter(None, names)))


def _is_read_whole(element: Element) -> bool:
    return local_name(element.tag) in _READERS or is_iso(element)


def _named(element: Element, kind: Kind) -> Iterator[Marking]:
    """Read an element that is named like a part of a marking, however it holds its value."""
    texts = []
    for each in element.iter("*"):
        if _is_read_whole(each):
            return  # a wrapper of what is read exactly
        values = [str(v) for name, v in each.items() if local_name(name).lower() in _VALUES]
        is_value = each is element or local_name(each.tag).lower() in (*_VALUES, "characterstring")
        if is_value or kind != "related":
            texts += [(text, is_value) for text in (*values, each.text or "") if text.strip()]
    if kind == "release":
        yield read_item(kind, " ".join(text for text, _ in texts))
        return
    for text, is_value in texts:
        # Beside its value, a level's element may hold a date or an authority.
        yield read_item("maybe level" if kind == "level" and not is_value else kind, text)


def _ism(values: dict[str, str]) -> Iterator[Marking]:
    """Read the attributes of the US intelligence community's Information Security Markings."""
    level = read_level(values.get("classification", ""))
    owners = values.get("ownerProducer", "").split()
    yield owned_by(" ".join(["JOINT", *owners] if len(owners) > 1 else owners), level)
    # Templates leave the attribute empty on unclassified data.
    if (release := values.get("releasableTo")) is not None and (release.strip() or level.rank):
        yield Marking(releasable_to=tuple(release.split())) if release.strip() else read_release("")
    for name, prefix in _ISM_CONTROLS.items():
        tokens = [t for t in values.get(name, "").split() if t != "REL" or not release]
        yield Marking(handling=tuple(prefix + _ISM_IN_FULL.get(token, token) for token in tokens))
    for name, words in _ISM_LISTS.items():
        if countries := values.get(name, "").split():
            yield Marking(handling=(f"{words} {', '.join(countries)}",))


def _stanag_4774(label: Element) -> Iterator[Marking]:
    policy = " ".join(_texts(label, "PolicyIdentifier"))
    level = Marking.of_same(map(read_level, _texts(label, "Classification")))
    if level == Marking():
        level = Marking(unrecognised_marking="confidentiality label without a level")
    yield level if fold(policy) == "public" else owned_by(policy, level)
    yield read_caveats(*_texts(label, "PrivacyMark"))
    for category in label.iter("{*}Category"):
        title = category.get("TagName") or category.get("tagName") or ""
        values = list(filter(None, map(_text, list(category.iterchildren("*")) or [category])))
        if fold(title) in ("releasableto", "relto", "only"):
            names = tuple(name.strip() for value in values for name in re.split("[;,]", value))
            yield Marking(releasable_to=tuple(filter(None, names))) if names else read_release("")
            if names and fold(title) == "only":
                yield read_caveats(f"{', '.join(names)} ONLY")
        elif fold(title) == "context":
            others = (value for value in values if value not in (policy, "Releasable"))
            yield read_caveats(*(f"Context: {value}" for value in others))
        else:
            yield read_caveats(*values or [title])


def _bare_level(text: str) -> Marking:
    """FGDC and ArcGIS have no field for a list of countries."""
    return read_level(text).as_level_only()


def _block(block: Element) -> Iterator[Marking]:
    """Read a security block of FGDC's or Esri's."""
    system, field, caveats = _FIELDS[local_name(block.tag)]
    codes = list(block.iter("{*}ClasscationCd"))
    levels = [m for code in codes for m in _esri_code(code)]
    level = Marking.of_same([*levels, *map(_bare_level, _texts(block, field))])
    owner = " ".join(_texts(block, system))
    # For open data the system is mostly a remark, which is no caveat.
    yield owned_by(owner, level) if level.rank > 0 or re.fullmatch("[A-Z]{3}", owner) else level
    yield read_caveats(*_texts(block, *caveats))


def _esri_code(code: Element) -> Iterator[Marking]:
    value = code.get("value", "").strip()
    if re.fullmatch("0*[1-5]", value):
        yield Marking(LEVELS[int(value[-1]) - 1]).as_level_only()
    elif value.isdecimal():
        yield Marking(unrecognised_marking=f"ArcGIS classification {value}").as_level_only()
    else:
        yield _bare_level(value)


_READERS: dict[str, Callable[[Element], Iterator[Marking]]] = {
    "ConfidentialityInformation": _stanag_4774,
    "ClasscationCd": _esri_code,
    "metsc": lambda element: iter([_bare_level(_text(element))]),
    **dict.fromkeys(_FIELDS, _block),
}
