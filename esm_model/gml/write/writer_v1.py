"""GMLJP2 1: a collection for the file, one for each codestream, and a coverage in each."""

from collections.abc import Sequence
from typing import Any

from lxml import etree

from esm_bindings import gml311
from esm_model.errors import ConformanceError
from esm_model.gml.common.geometry_writer import bounded_by_311, rectified_grid_311
from esm_model.gml.common.write_context import WriteContext, link_of
from esm_model.gml.names import (
    GML32,
    GML311,
    codestream_index,
    codestream_uri,
    namespace,
)
from esm_model.gml.passthrough.carried import PendingFragments, held_in, is_gml311, renamed
from esm_model.model import constraints
from esm_model.model.coverage import AnyCoverage
from esm_model.xml import Binding, bind, verbatim


def build_document(coverages: Sequence[AnyCoverage], context: WriteContext) -> Binding:
    """Build the root instance, nested as DGIWG 104 D.2.1 has it."""
    root = gml311.FeatureCollection(
        feature_member=[
            gml311.FeatureMember(feature=_codestream_collection(coverage, index, context))
            for index, coverage in enumerate(coverages)
        ]
    )
    pending = PendingFragments(
        (f for coverage in coverages for f in coverage.carried), collection=True
    )
    _add_common(root, pending)
    root.feature_member += _members(pending)
    context.findings += pending.losses(context.format)
    return root


def _codestream_collection(
    coverage: AnyCoverage, index: int, context: WriteContext
) -> gml311.FeatureCollection:
    if not coverage.grid:
        kind, fix = coverage.domain.kind, "Write GMLJP2 2.1 or GMLCOV"
        fault = constraints.mismatch("dgiwg-104/A.2.3", "the domain", kind, "a rectified grid", fix)
        raise ConformanceError([fault])
    pending = PendingFragments(coverage.carried)
    built = gml311.RectifiedGridCoverage(
        id=coverage.id,
        dimension=2,
        description=gml311.Description(value=coverage.description)
        if coverage.description
        else None,
        bounded_by=bounded_by_311(coverage.grid),
        rectified_grid_domain=gml311.RectifiedGridDomain(
            rectified_grid=rectified_grid_311(coverage.grid)
        ),
        range_set=_range_set(coverage, index, pending),
    )
    if record := context.record(coverage):
        built.meta_data_property.append(gml311.MetaDataProperty(content=[record]))
    _add_common(built, pending)
    members = [gml311.FeatureMember(feature=built), *_members(pending)]
    pending.take("coverageFunction")  # It orders values in the document, and has gone with them.
    context.findings += pending.losses(context.format)
    return gml311.FeatureCollection(feature_member=members)


def _range_set(coverage: AnyCoverage, index: int, pending: PendingFragments) -> gml311.RangeSet:
    href = coverage.data.href if coverage.data else ""
    parameters = pending.take("rangeParameters", where=_holds_gml311)
    file = gml311.File(
        range_parameters=_moved(parameters[0]) if parameters else gml311.RangeParameters(),
        file_name=codestream_uri(index) if codestream_index(href) is None else href,
        file_structure="Record Interleaved",
    )
    return gml311.RangeSet(file=file)


def _add_common(feature: gml311.AbstractGMLType, pending: PendingFragments) -> None:
    feature.name += (_moved(name) for name in pending.take("name"))
    identifiers = (bind(each, gml311.CodeType, problems=[]) for each in pending.take("identifier"))
    feature.name += (gml311.Name(value=i.value, code_space=i.code_space) for i in identifiers)
    if not feature.description:
        feature.description = next(map(_moved, pending.take("description", most=1)), None)
    for prop in pending.take("metadata"):
        if prop.tag == f"{{{GML311}}}metaDataProperty":
            feature.meta_data_property.append(verbatim(prop))
        else:
            feature.meta_data_property.append(
                gml311.MetaDataProperty(content=[*held_in(prop)], **link_of(prop))
            )


def _members(pending: PendingFragments) -> list[gml311.FeatureMember]:
    """Features and annotations in GML 3.1.1, also those that waited in a version 2 file."""
    members = []
    for prop in pending.take("feature", "annotation", "extension", where=_holds_gml311):
        if prop.tag == f"{{{GML311}}}featureMember":
            members.append(verbatim(prop))
        else:
            held = held_in(prop)
            members += [gml311.FeatureMember(feature=verbatim(e), **link_of(prop)) for e in held]
    return members


def _holds_gml311(prop: etree._Element) -> bool:
    held = held_in(prop)
    return namespace(prop) == GML311 or (bool(held) and all(map(is_gml311, held)))


def _moved(element: etree._Element) -> Any:
    """Return a GML 3.2 element that is the same in 3.1.1 but for its namespace."""
    return verbatim(renamed(element, {GML32: GML311}))
