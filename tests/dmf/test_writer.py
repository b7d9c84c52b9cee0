import datetime
import subprocess
import sys
import warnings

import pytest
from lxml import etree
from owslib.iso import MD_Metadata

from esm_model.dmf.detect import SCHEMA_LOCATIONS, is_record
from esm_model.dmf.writer import DataFormat, build_record, write_record
from esm_model.errors import ConformanceError, UsageError
from esm_model.model.fields import ElevationField
from esm_model.model.grid import XY, RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import unbind
from tests.dmf.support import ALPS, EPSG, read, rules, select, words, written


def owslib(root):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its own use of lxml
        return MD_Metadata(root)


def test_owslib_reads_the_record():
    record = owslib(written(classification="secret", record_id="r1", keywords=["DTM"]))
    (data,) = record.identification
    assert (record.identifier, record.hierarchy, record.stdver) == ("r1", "dataset", "2.0")
    assert record.contact[0].organization == "Example Mapping Agency"
    assert record.referencesystem.code == f"{EPSG}4326"
    assert record.distribution.format == "GMLJP2"
    assert record.dataquality.lineage == "Radar survey"
    assert (data.title, data.abstract, data.uricode) == ("Alps", "Bare earth", ["alps"])
    assert (data.date[0].date, data.date[0].type) == ("2024-05-17", "creation")
    assert data.securityconstraints == ["secret"]
    assert data.topiccategory == ["elevation"]
    assert [group.keywords[0].name for group in data.keywords] == ["DTM", "elevationModel"]
    box = data.bbox
    assert (box.minx, box.miny, box.maxx, box.maxy) == ("7", "46.5", "8", "47")


def test_owslib_finds_the_box_of_a_bare_rotated_coverage():
    grid = ALPS.grid.replace(column_step=XY(x=0.02, y=0.001))
    field = ElevationField(vertical_crs=UserVerticalCrs(name="Chart datum"))
    root = written(ALPS.replace(grid=grid, fields=[field], metadata=Metadata()))
    (data,) = owslib(root).identification
    assert (data.title, data.bbox.miny, data.bbox.maxy) == (None, "46.5", "47.05")


def test_corner_points_are_in_the_order_of_the_crs():
    assert words(written(), "//gmd:cornerPoints") == ["47 7", "46.5 8"]


def test_a_plain_grid_needs_nothing_but_plain_elements():
    root = written()
    assert not select(root, "//gml:RectifiedGrid | //gmd:transformationDimensionDescription")


@pytest.mark.parametrize(
    ("crs", "x", "y", "spacing", "expected"),
    [
        (4326, 179.5, 10, 0.1, {"west": "179.5", "east": "-179.5"}),
        (5041, 1_995_000, 2_005_000, 1000, {"west": "-180", "east": "180", "north": "90"}),
        (4326, 1e-12, 0.1 + 0.2, 1 / 30, {"west": "0", "east": "0.333333334", "north": "0.3"}),
    ],
)
def test_the_box(crs, x, y, spacing, expected):
    grid = RectifiedGrid.from_origin(crs=crs, x=x, y=y, spacing=spacing, width=11, height=11)
    (box,) = select(written(ALPS.replace(grid=grid)), "//gmd:EX_GeographicBoundingBox")
    edges = {etree.QName(edge).localname.partition("Bound")[0]: edge[0].text for edge in box}
    assert expected.items() <= edges.items()


def test_the_miss_rate_is_exact():
    assert words(written(completeness_percent=99.7), "RSRQR.missRate") == ["0.3"]


def test_each_missing_fact_is_unknown_and_reported_once():
    findings = []
    root = written(ALPS.replace(metadata=Metadata()), findings)
    keys = {
        "dmf/RSTITLE": "title",
        "dmf/RSABSTR": "abstract",
        "dmf/MDRPTY": "organisation",
        "dmf/RSDATE": "created",
        "dmf/RSLING": "lineage",
        "dmf/RSRQR:ACE": "horizontal_accuracy_m",
        "dmf/RSRQR:ALE": "vertical_accuracy_m",
        "dmf/RSRQR:missRate": "completeness_percent",
        "dmf/RSSCST": "classification",
    }
    assert rules(findings) == list(keys)
    for finding in findings:
        assert finding.severity == "warning"
        assert f"`{keys[finding.rule]}`" in finding.fix
        row = finding.rule.removeprefix("dmf/").replace(":", ".")
        (element,) = select(root, "//gmd:resourceConstraints/*/*" if row == "RSSCST" else row)
        assert (len(element), element.values()) == (0, ["unknown"])


def test_complete_metadata_draws_no_finding():
    findings = []
    written(ALPS, findings)
    assert findings == []


def test_an_unrecognised_marking_is_refused():
    with pytest.raises(ConformanceError, match="COSMIC"):
        written(unrecognised_marking="COSMIC")


def test_the_format_is_the_one_given():
    data_format = DataFormat("GeoTIFF", "1.1", "LZW")
    facts, _ = read(write_record(ALPS, [], data_format=data_format))
    assert facts.resource_formats == facts.distribution_formats == (data_format,)


def test_ids_are_unique_and_start_with_the_prefix():
    crs = UserVerticalCrs(name="Chart datum")
    fields = [ElevationField(name=name, vertical_crs=crs, unit="cm") for name in "ab"]
    coverage = ALPS.replace(grid=ALPS.grid.replace(column_step=XY(x=1, y=0.1)), fields=fields)
    ids = select(unbind(build_record(coverage, [])), "//@id | //@gml:id")
    assert len(set(ids)) == len(ids) == 15
    assert all(each.startswith("alps_dmf") for each in ids)


def test_the_date_stamp_is_today(monkeypatch):
    monkeypatch.delenv("SOURCE_DATE_EPOCH", raising=False)
    before = datetime.datetime.now(datetime.UTC).date().isoformat()
    (stamp,) = words(written(), "MDDATE")
    assert before <= stamp <= datetime.datetime.now(datetime.UTC).date().isoformat()


@pytest.mark.parametrize("epoch", ["yesterday", "9" * 20])
def test_a_bad_source_date_epoch_is_named(epoch, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
    with pytest.raises(UsageError, match="SOURCE_DATE_EPOCH"):
        written()


def test_a_record_is_recognised_and_names_its_schema():
    root = written()
    assert is_record(root)
    assert not is_record(root[0])
    assert is_record(etree.Element("{http://www.isotc211.org/2005/gmi}MI_Metadata"))
    location = root.get("{http://www.w3.org/2001/XMLSchema-instance}schemaLocation")
    assert tuple(location.split()) == next(iter(SCHEMA_LOCATIONS.items()))


def test_the_light_modules_load_no_iso_binding():
    script = """
import sys
from esm_model.dmf import data_format, detect, mapping
from esm_model.dmf.topics import vertical_crs
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import bind, unbind
vertical_crs.from_binding(bind(unbind(vertical_crs.to_binding(UserVerticalCrs(name="x"), "a"))))
print(*sorted({name.split(".")[1] for name in sys.modules if name.startswith("esm_bindings.")}))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True)
    assert [name for name in run.stdout.split() if name[0] != "_"] == ["gml32", "xlink"]
