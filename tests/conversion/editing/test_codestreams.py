"""Several codestreams in one file, each with its own coverage."""

import struct

import numpy as np
import pytest
from lxml import etree

import esm_model as esm
from esm_model import annotations, content
from esm_model.annotations import Annotation, Image
from esm_model.content import Content
from tests import alps
from tests.boxes import jpylyzer_faults, walk
from tests.conformance.files import with_gml
from tests.conversion.editing.support import (
    SUMMIT,
    VERSIONS,
    gml,
    payloads,
    picture,
    saved,
    tile,
    xsd_errors,
)
from tests.gdal import gdal_open

UTM = esm.RectifiedGrid.from_origin(crs=32632, x=4e5, y=52e5, spacing=30, width=17, height=29)
FINE = esm.GridCoverage(
    id="fine",
    grid=UTM,
    fields=[esm.ElevationField(vertical_crs=5773, unit="cm", sample_type="int32", void=-999_999)],
)
WHOLE = esm.GridCoverage(
    id="whole",
    grid=alps.GRID.replace(width=9, height=5),
    fields=[
        esm.ElevationField(vertical_crs=esm.UserVerticalCrs(name="Harbour"), sample_type="uint16")
    ],
)
HEIGHTS = {
    "alps": alps.heights(),
    "fine": alps.heights(UTM) + 0.25,
    "whole": alps.heights(WHOLE.grid, low=0).data,
}
STORED = {
    "alps": HEIGHTS["alps"].filled(-32767),
    "fine": (HEIGHTS["fine"] * 100).filled(-999_999),
    "whole": HEIGHTS["whole"],
}


def three(path, to, coverages=(alps.COVERAGE, FINE, WHOLE)):
    arrays = [HEIGHTS[coverage.id] for coverage in coverages]
    esm.write(path, coverages, arrays, metadata=alps.PRODUCER, to=to, findings=[])
    return path


def assert_heights(path, ids):
    with esm.open(path) as dataset:
        for index, id in enumerate(ids):
            read = dataset.read(coverage=index)
            assert np.ma.allclose(read, HEIGHTS[id])
            assert np.array_equal(np.ma.getmaskarray(read), np.ma.getmaskarray(HEIGHTS[id]))


@pytest.mark.parametrize(("to", "suffix"), [*((v, "jp2") for v in VERSIONS), ("gmljp2-1", "jpf")])
@pytest.mark.parametrize("coverages", [(alps.COVERAGE, FINE, WHOLE), (WHOLE, FINE, alps.COVERAGE)])
def test_each_keeps_its_own_size_type_and_voids(tmp_path, to, suffix, coverages):
    path = three(tmp_path / f"a.{suffix}", to, coverages)
    assert_heights(path, [coverage.id for coverage in coverages])
    with esm.open(path) as dataset:
        assert [
            (c.grid, c.fields[0].vertical_crs, c.fields[0].void) for c in dataset.coverages
        ] == [(c.grid, c.fields[0].vertical_crs, c.fields[0].void) for c in coverages]
    names = [name.text for name in etree.fromstring(gml(path)).iter("{*}fileName") if name.text]
    assert [n for n in names if "//" in n] == [f"gmljp2://codestream/{n}" for n in range(3)]
    sizes = [struct.unpack(">II", header[:8]) for header in payloads(path, "ihdr")]
    assert sizes == [(coverage.grid.height, coverage.grid.width) for coverage in coverages]

    # GDAL opens a file's first codestream only, and any codestream on its own.
    with gdal_open(path) as first:
        assert first.transform.to_gdal() == pytest.approx(coverages[0].grid.geotransform)
        assert np.array_equal(first.read(1), STORED[coverages[0].id])
    for coverage, stream in zip(coverages, payloads(path, "jp2c"), strict=True):
        with gdal_open(saved(tmp_path / f"{coverage.id}.j2k", stream)) as bare:
            assert np.array_equal(bare.read(1), STORED[coverage.id])
    assert jpylyzer_faults(path) <= {
        "brandIsValid",
        *["compatibilityListIsValid"] * (suffix == "jpf"),
    }
    assert xsd_errors(gml(path)) == []


@pytest.mark.parametrize("to", ["gmljp2-1", "gmljp2-2.1"])
def test_the_validator_agrees(tmp_path, to):
    from esm_model.conformance.batch import validate

    path = three(tmp_path / "a.jp2", to)
    annotations.add(
        path, Annotation(geometry=SUMMIT, labels="x", crs=4326), coverage=1, findings=[]
    )
    assert [len(annotations.read(path, coverage=index)) for index in range(3)] == [0, 1, 0]
    assert [f for f in validate(path, deep=True).findings if f.severity == "error"] == []


def linking(number):
    link = f'xmlns:l="http://www.w3.org/1999/xlink" l:href="gmljp2://codestream/{number}"'
    return Content(kind="extension", xml=f'<x:of xmlns:x="urn:x" {link}/>', coverage=0)


def test_codestreams_in_another_order_than_their_coverages(tmp_path):
    data = three(tmp_path / "a.jp2", "gmljp2-2.1", (alps.COVERAGE, FINE)).read_bytes()
    member = "(<gmljp2:featureMember>.*?</gmljp2:featureMember>)"
    path = saved(tmp_path / "b.jp2", with_gml(data, rf"{member}\s*{member}", r"\2\1"))
    content.add(path, linking(1))
    assert_heights(path, ["fine", "alps"])
    esm.convert(path, tmp_path / "c.jp2", findings=[])
    assert_heights(tmp_path / "c.jp2", ["fine", "alps"])
    assert "codestream/0" in content.read(tmp_path / "c.jp2")[0].xml


def test_combining_copies_codestreams_and_keeps_each_sources_things_apart(cli, tmp_path):
    sources = [tile(tmp_path), tile(tmp_path, metadata=alps.SECRET, name="b.jp2")]
    for source, colour in zip(sources, ("red", "blue"), strict=True):
        photo = Image(file=saved(tmp_path / "photo.png", picture(colour=colour)))
        annotations.add(source, Annotation(geometry=SUMMIT, images=[photo]))
        content.add(source, linking(0))
    assert cli("combine", *sources, "both.jp2").status == 0
    both = tmp_path / "both.jp2"
    assert payloads(both, "jp2c") == [payloads(source, "jp2c")[0] for source in sources]
    assert b">secret<" in dict(walk(both.read_bytes()))["jp2i"]
    assert [(one.id, one.images[0].uri[22:]) for one in annotations.read(both)] == [
        ("annotation1", "photo.png"),
        ("annotation1_2", "photo_2.png"),
    ]
    annotations.extract(both, "out", findings=[])
    assert (tmp_path / "out/photo_2.png").read_bytes() == picture(colour="blue")
    links = [item.xml for item in content.read(both) if item.kind == "extension"]
    assert ["codestream/1" in xml for xml in links] == [False, True]
    assert xsd_errors(gml(both)) == []
    assert "choose one with --coverage" in cli("annotations", "add", both, "--from", "x").err


def test_combining_names_the_source_that_is_at_fault(cli, tmp_path):
    bare = saved(tmp_path / "bare.gml", esm.to_gml(alps.COVERAGE))
    result = cli("combine", tile(tmp_path), bare, "both.jp2")
    assert (result.status, "bare.gml: this file describes" in result.err) == (2, True)
    assert cli("combine", "a.jp2", "both.tif").status == 2
    assert not list(tmp_path.glob("both*"))


@pytest.mark.parametrize("target", ["one.jp2", "one.tif"])
def test_one_coverage_comes_out_with_the_whole_files_marking(cli, tmp_path, target):
    coverages = [alps.COVERAGE.replace(metadata=alps.SECRET), FINE]
    esm.write(tmp_path / "a.jp2", coverages, [HEIGHTS["alps"], HEIGHTS["fine"]], findings=[])
    content.add("a.jp2", linking(0).replace(coverage=None))
    result = cli("convert", "a.jp2", target, "--coverage", 1)
    assert_heights(target, ["fine"])
    with esm.open(target) as dataset:
        assert (len(dataset.coverages), dataset.metadata.classification) == (1, "secret")
    assert ("leads to nothing" if target == "one.jp2" else "extension") in result.err


@pytest.mark.parametrize(
    ("options", "status"),
    [([], 2), (["--coverage", 1], 2), (["--coverage", 0], 0), (["--inline"], 0)],
)
def test_gmlcov_never_refers_to_the_wrong_codestream(cli, tmp_path, options, status):
    coverages, heights = [alps.COVERAGE, FINE], [HEIGHTS["alps"], HEIGHTS["fine"]]
    esm.write(tmp_path / "a.jp2", coverages, heights, findings=[])
    assert cli("convert", "a.jp2", "b.gml", "--to", "gmlcov", *options).status == status
