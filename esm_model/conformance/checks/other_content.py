"""Where GMLJP2 2.1 wants features, annotations and styles, and its referenceable grids."""

from collections.abc import Callable, Iterator

from lxml import etree

from esm_model.conformance.conditions import in_gml
from esm_model.conformance.registry import When, check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.documents import Instance
from esm_model.gml.common.context import Context
from esm_model.gml.names import GML32, GML311, GMLCOVRGRID, GMLJP2, children, local, namespace
from esm_model.gml.passthrough.carried import annotations_in, is_annotation
from esm_model.gml.read.structure import is_domain
from esm_model.model.constraints import mismatch
from esm_model.xml.names import prefixed

Find = Callable[[Instance], Iterator[etree._Element]]

_CONTAINERS = ("feature", "annotation", "style", "extension")
_STYLE_SCHEMAS = ("http://www.opengis.net/sld", "http://www.opengis.net/se")
_GRIDS = ("Vectors", "Array", "Transformation", "SensorModel")


def _found(subject: Subject, find: Find) -> Iterator[tuple[Instance, etree._Element]]:
    return ((one, element) for one in subject.instances if one.is_v2 for element in find(one))


def _has(find: Find) -> When:
    return lambda subject: in_gml(subject, _found(subject, find))


def _own(instance: Instance, *names: str) -> Iterator[etree._Element]:
    return instance.root.iter(*(f"{{{GMLJP2[instance.format]}}}{name}" for name in names))


def _features(instance: Instance) -> Iterator[etree._Element]:
    return (feature for prop in _own(instance, "feature") for feature in children(prop))


def _shared_features(instance: Instance) -> Iterator[etree._Element]:
    for group in _own(instance, "GMLJP2Features"):
        yield from group.iterfind(f"{{{namespace(group)}}}feature/*")


def _not_gml32(rule: str, instance: Instance, feature: etree._Element) -> Iterator[Finding]:
    name, fix = prefixed(str(feature.tag)), "Encode it in GML 3.2, or make it an extension"
    old = next(feature.iter(f"{{{GML311}}}*"), None)
    if old is not None or feature.get(f"{{{GML311}}}id"):
        fault = mismatch(rule, f"the GML of the feature {name}", "3.1.1", "3.2", fix)
        yield fault.at(instance.place(feature if old is None else old))
    elif not feature.get(f"{{{GML32}}}id"):
        fault = mismatch(rule, f"the gml:id of the feature {name}", None, "one, in GML 3.2", fix)
        yield fault.at(instance.place(feature))


@check("gmljp2/5", when=_has(_shared_features))
def shared_features(subject: Subject) -> Iterator[Finding]:
    """The features of `GMLJP2Features` are those of GML 3.2."""
    for instance, feature in _found(subject, _shared_features):
        yield from _not_gml32("gmljp2/5", instance, feature)


@check("gmljp2/15", when=_has(_features))
def feature_containers(subject: Subject) -> Iterator[Finding]:
    """Features are in GML 3.2, and are neither coverages nor annotations."""
    for instance, feature in _found(subject, _features):
        is_coverage = any(map(is_domain, children(feature)))
        if is_coverage or is_annotation(feature):
            what = "a coverage" if is_coverage else "an annotation"
            fix = f"Put it in gmljp2:{'featureMember' if is_coverage else 'annotation'}"
            fault = mismatch("gmljp2/15", "the content of gmljp2:feature", what, "a feature", fix)
            yield fault.at(instance.place(feature))
        else:
            yield from _not_gml32("gmljp2/15", instance, feature)


def _misplaced(subject: Subject, rule: str, container: str, find: Find) -> Iterator[Finding]:
    for instance, element in _found(subject, find):
        tags = [f"{{{GMLJP2[instance.format]}}}{name}" for name in (*_CONTAINERS, "Metadata")]
        holder = next(element.iterancestors(*tags), element.getparent())
        if holder is not None and local(holder) != container:
            what, right = f"the place of {prefixed(str(element.tag))}", f"gmljp2:{container}"
            fault = mismatch(rule, what, prefixed(str(holder.tag)), right, "Move it there")
            yield fault.at(instance.place(element))


def _annotations(instance: Instance) -> Iterator[etree._Element]:
    yield from (held for prop in _own(instance, "annotation") for held in children(prop))
    yield from annotations_in(instance.root)


@check("gmljp2/16", when=_has(_annotations))
def annotation_containers(subject: Subject) -> Iterator[Finding]:
    """What can be told to be an annotation is in `gmljp2:annotation`."""
    yield from _misplaced(subject, "gmljp2/16", "annotation", _annotations)


def _styles(instance: Instance) -> Iterator[etree._Element]:
    """Yield the styles that stand on their own. One inside a feature is part of that."""
    for prop in _own(instance, *_CONTAINERS):
        for held in children(prop):
            is_style = namespace(held) in _STYLE_SCHEMAS or local(held) in ("Style", "StyleMap")
            if is_style or local(prop) == "style":
                yield held


@check("gmljp2/17", when=_has(_styles))
def style_containers(subject: Subject) -> Iterator[Finding]:
    """A style of SLD, Symbology Encoding, KML or GML is in `gmljp2:style`."""
    yield from _misplaced(subject, "gmljp2/17", "style", _styles)


def _referenceable(instance: Instance) -> Iterator[etree._Element]:
    """Yield each referenceable coverage's domain. Version 2.0 does not have this class."""
    if instance.format == "gmljp2-2.1":
        for coverage in _own(instance, "GMLJP2ReferenceableGridCoverage"):
            for prop in filter(is_domain, children(coverage)):
                grid = Context(instance.document).value_of(prop)
                yield prop if grid is None else grid


@check("gmljp2/31", "gmljp2/32", when=_has(_referenceable))
def referenceable_grids(subject: Subject) -> Iterator[Finding]:
    """The domain is one of the extension standard's grids, and names its CRS."""
    names = [f"ReferenceableGridBy{name}" for name in _GRIDS]
    for instance, grid in _found(subject, _referenceable):
        place = instance.place(grid)
        if namespace(grid) != GMLCOVRGRID or local(grid) not in names:
            expected, fix = f"one of gmlcovrgrid's {', '.join(names)}", "Use one of those"
            what = "the domain of a referenceable grid coverage"
            yield mismatch("gmljp2/31", what, prefixed(str(grid.tag)), expected, fix).at(place)
        if not grid.get("srsName", "").strip():
            what, fix = "the srsName of the referenceable grid", "Name its external CRS"
            yield mismatch("gmljp2/32", what, None, "a CRS", fix).at(place)
