"""Annotations, features, styles and referenceable grids."""

from esm_model import annotations, content
from esm_model.annotations import Annotation, Image, Label, Style, Symbol
from tests.conformance.cases import case
from tests.conformance.files import box, saved, with_box, with_gml, written
from tests.conversion.editing.support import MP4, SUMMIT, SVG, picture

GML = 'xmlns:gml="http://www.opengis.net/gml/3.2"'
FEATURE = f'<gml:FeatureCollection {GML} gml:id="huts"/>'
SLD = '<StyledLayerDescriptor xmlns="http://www.opengis.net/sld"/>'


def annotated(folder, to="gmljp2-1"):
    annotation = Annotation(
        geometry=SUMMIT,
        labels=Label(text="Eiger", bold=True),
        images=[Image(file=saved(folder, "photo.png", picture()))],
        videos=[{"file": saved(folder, "flight.mp4", MP4)}],
        style=Style(symbol=Symbol(file=saved(folder, "peak.svg", SVG))),
    )
    annotations.add(path := saved(folder, "alps.jp2", written(to)), annotation)
    return path


def holding(folder, kind, xml, coverage=None):
    path = saved(folder, "alps.jp2", written())
    content.add(path, content.Content(kind=kind, xml=xml, coverage=coverage))
    return path


def changed(path, broken, *pairs):
    if broken:
        path.write_bytes(with_gml(path.read_bytes(), *pairs))
    return path


@case("dgiwg-104/A.3.1")
def label_with_a_geometry_style(folder, broken):
    return changed(
        annotated(folder), broken, r"<(\w+):labelStyle>.*:labelStyle>", r"<\1:geometryStyle/>"
    )


@case("dgiwg-104/A.3.1")
def point_with_a_label_style(folder, broken):
    old = r"<(\w+):geometryStyle>.*:geometryStyle>"
    return changed(annotated(folder, "gmljp2-2.1"), broken, old, r"<\1:labelStyle/>")


@case("dgiwg-104/A.3.2")
def symbol_not_in_its_box(folder, broken):
    return changed(annotated(folder), broken, "xml/peak.svg", "xml/peak.svg#valley")


@case("dgiwg-104/A.3.2")
def symbol_on_the_web(folder, broken):
    return changed(annotated(folder), broken, "gmljp2://xml/peak", "https://example.org/peak")


@case("dgiwg-104/A.3.2")
def symbol_that_is_not_svg(folder, broken):
    return changed(annotated(folder), broken, "xml/peak.svg", "xml/gml.root-instance")


@case("dgiwg-104/A.4.1")
def picture_not_embedded(folder, broken):
    return changed(annotated(folder), broken, "annotation/photo", "annotation/other")


@case("dgiwg-104/A.4.1")
def picture_that_is_a_clip(folder, broken):
    return changed(annotated(folder), broken, "annotation/photo.png", "annotation/flight.mp4")


@case("dgiwg-104/A.4.1")
def picture_under_another_types_uuid(folder, broken):
    data = annotated(folder).read_bytes()
    other = with_box(data, "uuid", lambda old: box("uuid", old[:16], picture("GIF")))
    return saved(folder, "alps.jp2", other if broken else data)


@case("gmljp2/5 gmljp2/15")
def shared_feature_in_gml_3_1(folder, broken):
    return changed(holding(folder, "feature", FEATURE), broken, *_IN_GML_3_1)


@case("gmljp2/15")
def own_feature_in_gml_3_1(folder, broken):
    return changed(holding(folder, "feature", FEATURE, 0), broken, *_IN_GML_3_1)


_IN_GML_3_1 = ("<gml:FeatureCollection", r'\g<0> xmlns:gml="http://www.opengis.net/gml"')


@case("gmljp2/16")
def annotation_in_an_extension(folder, broken):
    pairs = ("<gmljp2:annotation", "<gmljp2:extension", "</gmljp2:annotation", "</gmljp2:extension")
    return changed(annotated(folder, "gmljp2-2.1"), broken, *pairs)


@case("gmljp2/17")
def style_in_an_extension(folder, broken):
    return holding(folder, "extension" if broken else "style", SLD)


def referenceable(folder, broken, *pairs):
    crs = 'srsName="http://www.opengis.net/def/crs/EPSG/0/4326"'
    vector = (
        "<r:generalGridAxis><r:GeneralGridAxis><r:offsetVector>{}</r:offsetVector><r:coefficients/>"
        '<r:gridAxesSpanned>{}</r:gridAxesSpanned><r:sequenceRule axisOrder="+1">Linear'
        "</r:sequenceRule></r:GeneralGridAxis></r:generalGridAxis>"
    )
    grid = (
        '<r:ReferenceableGridByVectors xmlns:r="http://www.opengis.net/gmlcov/gmlcovrgrid/1.0" '
        rf'gml:id="g" dimension="2" {crs}>\1<r:origin>\2</r:origin>'
        f"{vector.format('0 0.02', 'column')}{vector.format('-0.0125 0', 'row')}"
        "</r:ReferenceableGridByVectors>"
    )
    old = r"<gml:RectifiedGrid [^>]*>(.*?)<gml:origin>(.*?)</gml:origin>.*</gml:RectifiedGrid>"
    renamed = ("GMLJP2RectifiedGrid", "GMLJP2ReferenceableGrid") * 2
    data = with_gml(written(), old, grid, *renamed)
    return changed(saved(folder, "alps.jp2", data), broken, *pairs)


@case("gmljp2/31", profile="gmljp2")
def referenceable_coverage_on_a_plain_grid(folder, broken):
    old = "<r:ReferenceableGridByVectors(.*?)<r:origin>.*</r:ReferenceableGridByVectors>"
    return referenceable(folder, broken, old, r"<gml:Grid\1</gml:Grid>")


@case("gmljp2/32", profile="gmljp2")
def referenceable_grid_without_a_crs(folder, broken):
    return referenceable(folder, broken, '(gml:id="g" dimension="2") srsName="[^"]*"', r"\1")
