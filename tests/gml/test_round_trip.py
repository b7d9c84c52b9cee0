import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import esm_model as esm
from esm_model.gml.write.writer import box_labels, write_gml
from tests import alps
from tests.gdal import gdal_place
from tests.reference import SHARED, needs_reference, needs_schemas, xsd_errors
from tests.strategies import coverages

forms = pytest.mark.parametrize("form", alps.FORMS)


@forms
@given(data=st.data())
def test_model_to_gml_to_model_is_exact(form, data):
    coverage = data.draw(coverages(v1=form == "gmljp2-1"))
    findings = []
    back = esm.from_gml(esm.to_gml(coverage, form, findings=[]), findings=findings)
    assert back == coverage
    assert back.model_dump_json() == coverage.model_dump_json()  # which tells -0.0 from 0.0
    assert findings == []


@forms
@pytest.mark.parametrize(
    "datum", [3855, esm.UserVerticalCrs(name="Harbour"), esm.UserVerticalCrs.from_epsg(5703)]
)
def test_the_labels_that_are_kept_free_are_those_written(form, datum):
    coverage = alps.COVERAGE.replace(fields=[alps.COVERAGE.fields[0].replace(vertical_crs=datum)])
    assert box_labels([coverage], form) == set(write_gml([coverage], form, []).boxes)


@needs_schemas
@forms
@settings(max_examples=20)
@given(data=st.data())
def test_all_that_we_write_is_schema_valid(form, data):
    coverage = data.draw(coverages(v1=form == "gmljp2-1"))
    assert xsd_errors(esm.to_gml(coverage, form, findings=[])) == []


@pytest.mark.parametrize("form", alps.FORMS[:3])
@pytest.mark.parametrize(
    ("crs", "geotransform"),
    [
        (4326, alps.GEOTRANSFORM),
        (4326, (-70.5, 0.25, 0, -40.5, 0, 0.125)),
        (4326, (10, 0.25, 0.0625, 50, 0.03125, -0.125)),
        (32632, (500_000, 30, 0, 5_200_000, 0, -20)),
        (32733, (500_000, 24, 12, 7_200_000, 18, -16)),
    ],
)
def test_gdal_places_the_gml_exactly(tmp_path, form, crs, geotransform):
    grid = esm.RectifiedGrid.from_geotransform(geotransform, crs=crs, width=5, height=3)
    xml = esm.to_gml(alps.COVERAGE.replace(grid=grid), form, findings=[])
    code, placed = gdal_place(tmp_path, xml, 5, 3)
    assert code == crs
    assert placed == pytest.approx(geotransform, abs=1e-12)


@pytest.mark.parametrize("crs", [5041, 32661, 32761])
def test_gdal_places_polar_grids(tmp_path, crs):
    geotransform = (1_900_000, 30, 0, 2_200_000, 0, -20)
    grid = esm.RectifiedGrid.from_geotransform(geotransform, crs=crs, width=5, height=3)
    xml = esm.to_gml(alps.COVERAGE.replace(grid=grid))
    assert gdal_place(tmp_path, xml, 5, 3) == (crs, geotransform)


def outline(xml):
    root = etree.fromstring(xml)
    etree.strip_elements(root, "{*}metaDataProperty")
    root.attrib.pop("{http://www.w3.org/2001/XMLSchema-instance}schemaLocation")
    return [(e.tag, dict(e.attrib), (e.text or "").strip()) for e in root.iter("*")]


@needs_reference
@pytest.mark.parametrize("version", ["1", "2.1"])
def test_we_write_the_reference_examples(version):
    written = esm.to_gml(alps.COVERAGE, f"gmljp2-{version}", findings=[])
    assert outline(written) == outline((SHARED / f"examples/alps-{version}.gml").read_bytes())


@forms
def test_a_marking_goes_wherever_the_coverage_goes(form):
    read = esm.from_gml(esm.to_gml(alps.COVERAGE, form, metadata=alps.SECRET, findings=[]))
    for other in alps.FORMS:
        assert esm.from_gml(esm.to_gml(read, other, findings=[])).metadata == alps.SECRET


@forms
def test_several_coverages_share_a_document(form):
    both = [alps.COVERAGE, alps.COVERAGE.replace(id="second", metadata=alps.SECRET)]
    xml = esm.to_gml(both, form, findings=[])
    assert [esm.from_gml(xml, coverage=i) for i in range(2)] == both
    with pytest.raises(esm.UsageError, match="has 2 coverages"):
        esm.from_gml(xml)
    assert xsd_errors(xml) == []


def test_coverages_need_ids_of_their_own():
    with pytest.raises(esm.UsageError, match="2 coverages have the id 'alps'"):
        esm.to_gml([alps.COVERAGE] * 2)


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"fields": [alps.FIELD.replace(sample_type="float32")]}, "esm-jp2/13:v1"),
        ({"grid": alps.GRID.replace(crs=4258)}, "dgiwg-104/A.2.7:crs"),
    ],
)
def test_version_1_refuses_what_it_cannot_say(changes, rule):
    with pytest.raises(esm.ConformanceError, match=rule):
        esm.to_gml(alps.COVERAGE.replace(**changes), "gmljp2-1")


def test_floats_get_the_exact_marker():
    xml = esm.to_gml(alps.COVERAGE.replace(fields=[alps.FIELD.replace(sample_type="float32")]))
    assert b'<swe:constraint xlink:href="#FLOAT_VALUE_SPACE"/>' in xml


def test_findings_without_a_list_are_warnings_at_the_callers_line():
    with pytest.warns(esm.EsmWarning, match="dmf/") as caught:
        esm.to_gml(alps.COVERAGE, "gmljp2-1")
    assert {warning.filename for warning in caught} == {__file__}


def test_text_is_read_whatever_encoding_it_once_declared():
    coverage = alps.COVERAGE.replace(description="Höhen")
    text = esm.to_gml(coverage).decode().replace("UTF-8", "UTF-16")
    assert esm.from_gml(text) == coverage


def test_reading_a_coverage_loads_no_iso_bindings(tmp_path):
    (tmp_path / "a.gml").write_bytes(esm.to_gml(alps.COVERAGE))
    script = "import esm_model, sys; esm_model.open('a.gml'); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, text=True
    ).split()
    assert "esm_bindings.gml32" in loaded
    assert not {"esm_bindings.gmd", "esm_bindings.gco", "numpy", "rasterio"} & set(loaded)
