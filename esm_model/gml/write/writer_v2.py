"""The forms built on GML 3.2: GMLJP2 2.0 and 2.1, and stand-alone GMLCOV."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from lxml import etree

from esm_bindings import gml32, gmlcov, swe20
from esm_model.errors import ConformanceError
from esm_model.findings import Finding
from esm_model.gml.common import range_set
from esm_model.gml.common.context import Context
from esm_model.gml.common.geometry_writer import (
    Frame,
    bounded_by_32,
    plain_grid_32,
    rectified_grid_32,
)
from esm_model.gml.common.range_type import build_range_type, read_range_type
from esm_model.gml.common.write_context import WriteContext, link_of
from esm_model.gml.names import (
    GML32,
    GML311,
    GMLCOV,
    GMLJP2,
    children,
    codestream_index,
    local,
    namespace,
)
from esm_model.gml.passthrough.carried import (
    PendingFragments,
    element_from,
    held_in,
    is_gml311,
    renamed,
)
from esm_model.model import constraints
from esm_model.model.coverage import AnyCoverage, Coverage
from esm_model.model.grid import RectifiedGrid
from esm_model.model.points import Points
from esm_model.xml import AnyType, Binding, Document, verbatim

if TYPE_CHECKING:
    from esm_bindings import gmljp2_21

_ELEMENTS = {
    "rectified-grid": "RectifiedGridCoverage",
    "grid": "GridCoverage",
    "referenceable-grid": "ReferenceableGridCoverage",
    "multi-point": "MultiPointCoverage",
    "point-set": "MultiPointCoverage",
    "multi-curve": "MultiCurveCoverage",
    "multi-surface": "MultiSurfaceCoverage",
    "multi-solid": "MultiSolidCoverage",
}
_FILLED_LATER = dict.fromkeys(("domain_set", "range_set", "range_type"))


def build_document(coverages: Sequence[AnyCoverage], context: WriteContext) -> Binding:
    """Build a GMLJP2 2 root instance, or a GMLCOV coverage or a collection of them."""
    pending = PendingFragments(
        (f for coverage in coverages for f in coverage.carried), collection=True
    )
    builder = _Gmlcov(context) if context.format == "gmlcov" else _Gmljp2(context)
    root = builder.document(coverages, pending)
    context.findings += pending.losses(context.format)
    return root


class _Gmlcov:
    embedded = False

    def __init__(self, context: WriteContext) -> None:
        self.context = context

    def document(self, coverages: Sequence[AnyCoverage], pending: PendingFragments) -> Binding:
        built = [self.coverage(coverage, index) for index, coverage in enumerate(coverages)]
        first: gmlcov.AbstractCoverageType = built[0]
        first.metadata += map(self.metadata, pending.take("metadata"))
        if len(built) == 1:
            return first
        members = [gml32.FeatureMember(feature=coverage) for coverage in built]
        collection = gml32.FeatureCollection(
            id=f"{coverages[0].id}_collection", feature_member=members
        )
        _add_common(collection, pending)
        return collection

    def new_coverage(self, kind: str, pending: PendingFragments) -> Any:
        return getattr(gmlcov, _ELEMENTS[kind])(**_FILLED_LATER)

    def coverage(self, coverage: AnyCoverage, index: int) -> Any:
        pending = PendingFragments(coverage.carried)
        built: gmlcov.AbstractCoverageType = self.new_coverage(coverage.domain.kind, pending)
        built.id = coverage.id
        if coverage.description:
            built.description = gml32.Description(value=coverage.description)
        _add_common(built, pending)
        _add_domain(built, coverage, pending, self.context)
        self.add_range_set(built, coverage, index, pending)
        built.range_type = self.range_type(coverage, pending)
        if record := self.context.record(coverage):
            built.metadata.append(gmlcov.Metadata(extension=self.record_holder(record)))
        if not self.embedded:
            holders = (gmlcov.Extension(content=[crs]) for crs in self.context.take_definitions())
            built.metadata += (gmlcov.Metadata(extension=holder) for holder in holders)
        built.metadata += map(self.metadata, pending.take("metadata"))
        self.context.findings += pending.losses(self.context.format)
        return built

    def add_range_set(
        self,
        built: gmlcov.AbstractCoverageType,
        coverage: AnyCoverage,
        index: int,
        pending: PendingFragments,
    ) -> None:
        if coverage.values:
            from esm_model.gml.inline.coverage import add_values

            add_values(built, coverage, pending, self.context)
            return
        functions = [_moved(function) for function in pending.take("coverageFunction")]
        built.coverage_function = next(iter(functions), None)
        if values := pending.take("rangeSet", most=1):
            built.range_set = _moved(values[0])
            return
        data = coverage.data
        if not data or (self.embedded and codestream_index(data.href) is None):
            data = range_set.usual_data(coverage.id, index, embedded=self.embedded)
        parameters = pending.take("rangeParameters", most=1)
        built.range_set = range_set.build_file(data, parameters, embedded=self.embedded)
        if coverage.grid:
            built.coverage_function = range_set.grid_function(["+2", "+1"])  # GMLJP2_2

    def range_type(self, coverage: AnyCoverage, pending: PendingFragments) -> gmlcov.RangeType:
        """Use the source's own for a general coverage whose fields it still describes."""
        for stated in pending.take("rangeType"):
            fields = read_range_type(stated, Context(Document(stated, "", ()))).fields
            if isinstance(coverage, Coverage) and fields == coverage.fields:
                return verbatim(stated)  # type: ignore[no-any-return]
            message = "the fields are described afresh, without their labels or other constraints"
            self.context.findings.append(Finding("convert/dropped:fields", "note", message))
        frames = [
            self.context.reference_frame(f.vertical_crs, coverage.id) for f in coverage.fields
        ]
        return build_range_type(coverage.fields, frames)

    def record_holder(self, record: Binding) -> Any:
        return gmlcov.Extension(content=[record])

    def metadata(self, prop: etree._Element) -> gmlcov.Metadata:
        """Fit any kind of metadata property to `gmlcov:metadata`."""
        held = held_in(prop)
        if len(held) == 1 and held[0].tag == f"{{{GMLCOV}}}Extension":
            held = children(held[0])
        return gmlcov.Metadata(extension=self.holder(held) if held else None, **link_of(prop))

    def holder(self, held: list[etree._Element]) -> Any:
        return gmlcov.Extension(content=[*held])


class _Gmljp2(_Gmlcov):
    embedded = True

    def __init__(self, context: WriteContext) -> None:
        super().__init__(context)
        # The two versions differ in their namespace alone, so one's types stand for both.
        version = context.format.removeprefix("gmljp2-").replace(".", "")
        self.jp2: Any = import_module(f"esm_bindings.gmljp2_{version}")
        self.to_version = dict.fromkeys(GMLJP2.values(), GMLJP2[context.format])

    def document(self, coverages: Sequence[AnyCoverage], pending: PendingFragments) -> Binding:
        """Build the collection, which says of itself what GMLJP2 requirement 12 prescribes."""
        nothing = gml32.DataBlock(
            range_parameters=gml32.RangeParameters(nil_reason="inapplicable"),
            double_or_nil_reason_tuple_list=["inapplicable"],
        )
        root: gmljp2_21.GMLJP2CoverageCollection = self.jp2.GMLJP2CoverageCollection(
            id=f"{coverages[0].id}_collection",
            domain_set=gml32.DomainSet(nil_reason="inapplicable"),
            range_set=gml32.RangeSet(data_block=nothing),
            range_type=gmlcov.RangeType(
                data_record=swe20.DataRecord(field=[swe20.DataRecordField(name="Collection")])
            ),
            metadata=[self.metadata(prop) for prop in pending.take("metadata")],
            feature_member=[
                self.jp2.GMLJP2CoverageCollectionFeatureMember(members=[self.coverage(c, index)])
                for index, c in enumerate(coverages)
            ],
        )
        _add_common(root, pending)
        own = pending.take("feature", where=lambda prop: namespace(prop) in self.to_version)
        root.feature_member += (self.features(prop) for prop in own)
        root.style += map(self.container, pending.take("style"))
        root.extension += map(self.container, pending.take("extension", "feature", "annotation"))
        return root

    def features(self, prop: etree._Element) -> Any:
        element = verbatim(renamed(prop, self.to_version))
        if local(prop) == "featureMember":
            return element
        return self.jp2.GMLJP2CoverageCollectionFeatureMember(members=[element])

    def new_coverage(self, kind: str, pending: PendingFragments) -> Any:
        if not kind.endswith("grid"):
            fault = constraints.mismatch("gmljp2/13", "the domain", kind, "a grid", "Write GMLCOV")
            raise ConformanceError([fault])
        # Requirement 15 wants features in GML 3.2, so those of version 1 wait in an extension.
        features = pending.take("feature", where=lambda prop: not is_gml311(prop))
        return getattr(self.jp2, f"GMLJP2{_ELEMENTS[kind]}")(
            **_FILLED_LATER,
            feature=[
                gml32.FeaturePropertyType(
                    feature=next(map(verbatim, held_in(prop)), None), **link_of(prop)
                )
                for prop in features
            ],
            annotation=[self.container(prop) for prop in pending.take("annotation")],
            style=[self.container(prop) for prop in pending.take("style")],
            extension=[self.container(prop) for prop in pending.take("extension", "feature")],
        )

    def container(self, prop: etree._Element) -> Any:
        return self.jp2.GenericWithAssocPropertyType(content=held_in(prop), **link_of(prop))

    def record_holder(self, record: Binding) -> Any:
        return self.jp2.Metadata(iso_metadata=AnyType(content=[record]))

    def holder(self, held: list[etree._Element]) -> Any:
        if len(held) == 1 and namespace(held[0]) in self.to_version:
            return verbatim(renamed(held[0], self.to_version))
        return super().holder(held)


def _add_common(feature: gml32.AbstractFeatureType, pending: PendingFragments) -> None:
    def one(slot: str) -> Any:
        return next(map(_moved, pending.take(slot, most=1)), None)

    feature.description = feature.description or one("description")
    feature.description_reference = one("descriptionReference")
    feature.identifier = one("identifier")
    feature.name += map(_moved, pending.take("name"))
    located = pending.take("location", where=lambda prop: namespace(prop) == GML32, most=1)
    feature.location = next(map(verbatim, located), None)


def _add_domain(
    built: gmlcov.AbstractCoverageType,
    coverage: AnyCoverage,
    pending: PendingFragments,
    context: WriteContext,
) -> None:
    domain = coverage.domain
    if isinstance(domain, Points):
        from esm_model.gml.inline.coverage import add_points

        add_points(built, domain, coverage.id, pending, context)
        return
    geometry: Any
    if isinstance(domain, RectifiedGrid):
        built.bounded_by = bounded_by_32(domain.bounds, Frame.of(domain.crs))
        geometry = rectified_grid_32(domain, coverage.id)
    elif domain.xml:
        built.bounded_by = next(map(_moved, pending.take("boundedBy", most=1)), None)
        geometry = _moved(element_from(domain.xml))
    elif domain.kind == "grid" and domain.width and domain.height:
        geometry = plain_grid_32(domain.width, domain.height, coverage.id)
    else:
        fault = constraints.mismatch("esm-core/4", f"the {domain.kind}'s geometry", None, "its GML")
        raise ConformanceError([fault])
    built.domain_set = gml32.DomainSet(geometry=geometry)


def _moved(element: etree._Element) -> Any:
    """Return an element in GML 3.2, if it is the same in 3.1.1 but for its namespace."""
    return verbatim(renamed(element, {GML311: GML32}) if namespace(element) == GML311 else element)
