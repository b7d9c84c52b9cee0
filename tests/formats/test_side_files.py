"""Side files, tags and text grids as people save them: the clean result or a refusal."""

import os

import numpy as np
import pytest

import esm_model as esm
from esm_model.files.side_files import files_beside
from tests import alps
from tests.conformance.files import saved, written
from tests.formats.rasters import HEIGHTS, gdal_file, keyed_tiff, vrt

RECORD = esm.to_dmf(alps.COVERAGE, alps.SECRET, findings=[]).decode()
AUX = (
    '<PAMDataset><Metadata><MDI key="NITF_FSCLAS">S</MDI></Metadata>\n<PAMRasterBand band="1">'
    "<Scale>0.5</Scale><Offset>10.5</Offset></PAMRasterBand></PAMDataset>"
)
DECLARATION = '<?xml version="1.0"?>\n'
ESRI = "ncols 3\nnrows 2\nxllcorner 7\nyllcorner 46\ncellsize 0.5\n"
GRASS = "north: 47\nsouth: 46\neast: 8.5\nwest: 7\nrows: 2\ncols: 3\n"
SURFER = "DSAA\n3 2\n7 8\n46 46.5\n1 6\n"


def read(path):
    with esm.open(path) as dataset:
        return dataset.read().tolist(), dataset.metadata.classification


def converted(source, **options):
    target = source.with_name("out.tif")
    esm.convert(source, target, vertical_crs=5773, findings=[], **options)
    with esm.open(target) as dataset:
        return dataset.metadata


@pytest.mark.parametrize(
    "aux",
    [
        AUX,
        f"\ufeff{AUX}",
        f"\r\n {AUX}",
        AUX.replace("<Scale>", "<!-- checked --> <Scale>"),
        AUX.replace("10.5", "<![CDATA[10.5]]>"),
        AUX.replace("0.5<", " +5E-1 <", 1),
    ],
)
def test_an_aux_xml_that_gdal_reads_counts(tmp_path, aux):
    saved(tmp_path, "a.tif.aux.xml", aux.encode())
    assert read(gdal_file(tmp_path / "b.tif").rename(tmp_path / "a.tif")) == (
        (HEIGHTS * 0.5 + 10.5).tolist(),
        "secret",
    )


@pytest.mark.parametrize(
    ("aux", "cause"),
    [
        ((DECLARATION + AUX).encode(), "line 1: .* starts with <PAMDataset>"),
        (f"<!-- checked -->{AUX}".encode(), "starts with <PAMDataset>"),
        (AUX.encode("utf-16"), "only as UTF-8"),
        (AUX.encode()[:-9], "not well-formed"),
        (AUX.replace("0.5", "0.5<!-- checked -->", 1).encode(), "line 2: .* a comment or CDATA"),
        (AUX.replace("10.5", "1<![CDATA[0.5]]>").encode(), "a comment or CDATA"),
        (AUX.replace("0.5", "1,5", 1).encode(), "line 2: scale is '1,5'"),
        (b"<PAMDataset><GeoTransform>7,5, 1, 0, 40, 0, -1</GeoTransform></PAMDataset>", "six"),
    ],
)
def test_an_aux_xml_that_gdal_would_misread_is_refused(tmp_path, aux, cause):
    source = gdal_file(tmp_path / "a.tif")
    saved(tmp_path, "a.tif.aux.xml", aux)
    with pytest.raises(esm.ReadError, match=f"a.tif.aux.xml.*{cause}"):
        esm.open(source)


def test_an_aux_xml_with_only_statistics_may_be_in_any_form(tmp_path):
    source = gdal_file(tmp_path / "a.tif")
    aux = '<PAMDataset><Metadata><MDI key="STATISTICS_MEAN">5,5</MDI></Metadata></PAMDataset>'
    saved(tmp_path, "a.tif.aux.xml", aux.encode("utf-16"))
    assert read(source) == (HEIGHTS.tolist(), None)


def test_an_upper_case_aux_xml_is_not_missed(tmp_path):
    jp2, tiff = saved(tmp_path, "A.JP2", written()), gdal_file(tmp_path / "A.TIF")
    table = saved(tmp_path, "A.XYZ", b"7 46 1\n7.3 46.1 2\n")
    for source in (jp2, tiff, table):
        saved(tmp_path, f"{source.name}.AUX.XML", AUX.encode())
    assert esm.open(jp2).metadata.classification == "secret"
    assert esm.open(table, crs=4326, columns="x,y,z").metadata.classification == "secret"
    if (tmp_path / "A.TIF.aux.xml").exists():  # on a disk that ignores case
        assert read(tiff)[1] == "secret"
    else:
        with pytest.raises(esm.ReadError, match=r"Rename it A\.TIF\.aux\.xml"):
            esm.open(tiff)
    with pytest.raises(esm.WriteError, match=r"(?i)A\.JP2\.AUX\.XML"):
        esm.convert(saved(tmp_path, "b.jp2", written()), jp2, overwrite=True, findings=[])


@pytest.mark.parametrize(
    ("scale", "cause"),
    [("0.5<!-- checked -->", "a comment"), ("1,5", "scale is '1,5'"), ("", "scale is ''")],
)
def test_a_vrt_that_gdal_would_misread_is_refused(tmp_path, scale, cause):
    gdal_file(tmp_path / "a.tif")
    with pytest.raises(esm.ReadError, match=f"a.vrt: line 1: .*{cause}"):
        esm.open(vrt(tmp_path / "a.vrt", "a.tif", band=f"<Scale>{scale}</Scale>"))


def test_a_vrt_in_latin_1_is_refused(tmp_path):
    gdal_file(tmp_path / "Höjd.tif")
    text = vrt(tmp_path / "a.vrt", "a.tif").read_text().replace("a.tif", "Höjd.tif")
    assert read(saved(tmp_path, "a.vrt", text.encode()))[0] == HEIGHTS.tolist()
    latin = f'<?xml version="1.0" encoding="ISO-8859-1"?>{text}'.encode("latin-1")
    with pytest.raises(esm.ReadError, match="only as UTF-8"):
        esm.open(saved(tmp_path, "a.vrt", latin))


def test_a_vrts_own_fault_is_named(tmp_path):
    with pytest.raises(esm.ReadError, match=r"'gone\.tif' is missing"):
        esm.open(vrt(tmp_path / "a.vrt", "gone.tif"))


@pytest.mark.parametrize("name", ["A.DMF.XML", "A.dmf.XML", "A.Xml", "A.TIF.xml"])
@pytest.mark.parametrize("comment", [0, 100_000])
def test_a_record_beside_is_found_by_any_usual_name(tmp_path, name, comment):
    source = gdal_file(tmp_path / "A.TIF")
    saved(tmp_path, name, RECORD.replace("?>", f"?><!--{' ' * comment}-->", 1).encode())
    assert esm.open(source).metadata.marking == alps.SECRET.marking


DAMAGED = [RECORD.encode()[:300], RECORD.replace("</gco:Ch", "ö</gco:Ch", 1).encode("cp1252")]


@pytest.mark.parametrize("record", [*DAMAGED, b""], ids=["cut", "cp1252", "empty"])
def test_a_damaged_record_beside_stops_a_conversion_until_a_level_is_stated(tmp_path, record):
    source = gdal_file(tmp_path / "a.tif")
    saved(tmp_path, "a.dmf.xml", record)
    with pytest.raises(esm.ConformanceError, match="unreadable record"):
        converted(source)
    stated = esm.Metadata(classification="secret")
    assert converted(source, metadata=stated).classification == "secret"


def with_tag(folder, tag, content):
    return keyed_tiff(folder / "a.tif", {}, tags=[(tag, "B", len(content), content)])


@pytest.mark.parametrize("record", DAMAGED, ids=["cut", "cp1252"])
def test_so_does_one_in_a_geotiff(tmp_path, record):
    with pytest.raises(esm.ConformanceError, match="unreadable record"):
        converted(with_tag(tmp_path, 50909, record))


@pytest.mark.parametrize("end", [b"", b"\0", b"\0\0"])
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be"])
def test_a_geotiffs_record_may_be_in_utf_16(tmp_path, encoding, end):
    with esm.open(with_tag(tmp_path, 50909, RECORD.encode(encoding) + end)) as dataset:
        assert dataset.metadata.marking == alps.SECRET.marking


@pytest.mark.parametrize(
    ("tag", "text", "cause"),
    [
        (42113, "none", "tag 42113: the void is 'none'"),
        (
            42112,
            '<GDALMetadata><Item name="SCALE" sample="0" role="scale">1,5</Item></GDALMetadata>',
            "tag 42112: the scale is '1,5'",
        ),
    ],
)
def test_a_tag_that_gdal_would_misread_is_refused(tmp_path, tag, text, cause):
    with pytest.raises(esm.ReadError, match=cause):
        esm.open(keyed_tiff(tmp_path / "a.tif", {}, tags=[(tag, "s", 0, text)]))


def test_a_void_with_a_decimal_comma_is_read(tmp_path):
    with esm.open(keyed_tiff(tmp_path / "a.tif", {}, tags=[(42113, "s", 0, "1,1e2")])) as dataset:
        assert dataset.coverages[0].fields[0].void == 110


@pytest.mark.parametrize(
    ("text", "heights"),
    [
        (f"{ESRI}1 2 3\n4 5 6\n", [[1, 2, 3], [4, 5, 6]]),
        (f"{ESRI}1 2\n3 4\n5 6\n\n".replace("\n", "\r\n"), [[1, 2, 3], [4, 5, 6]]),
        (f"{ESRI}1,5\t+2 3e1\n-.5 5. 6", [[1.5, 2, 30], [-0.5, 5, 6]]),
        (f"{ESRI}NODATA_value nan\nnan 2.5 3\n4 5 6\n", [[None, 2.5, 3], [4, 5, 6]]),
        (f"{GRASS}null: -9\ntype: int\n1 2 3\n4 5 -9\n", [[1, 2, 3], [4, 5, None]]),
        (f"{SURFER}4 5 6\n\n1 2 3\n", [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_a_sound_text_grid_is_read(tmp_path, text, heights):
    assert read(saved(tmp_path, "a.asc", text.encode()))[0] == heights


@pytest.mark.parametrize("header", [ESRI, GRASS, SURFER], ids=["Esri", "GRASS", "Surfer"])
@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("1 2O0 3\n4 5 6", "line [67]: '2O0' is not a number"),
        ("1 2 3\n4 N/A 6", "'N/A' is not a number"),
        ("1 2 3\n4 \u2212200 6", "200' is not a number"),
        ("1 2 3\n4 * 6", r"'\*' is not a number"),
        ("1 2 2 3\n4 6", "line [67]: this row has 4 values; the header says 3"),
        ("1 2\n3 4\n5 6\n7", "7 values for 3 x 2 cells"),
    ],
)
def test_a_text_grid_with_a_bad_cell_is_refused(tmp_path, header, cells, cause):
    with pytest.raises(esm.ReadError, match=f"a.asc: .*{cause}"):
        esm.open(saved(tmp_path, "a.asc", (header + cells).encode()))


def test_a_text_grid_in_utf_16_is_explained(tmp_path):
    with pytest.raises(esm.ReadError, match="UTF-8 with no byte-order mark"):
        esm.open(saved(tmp_path, "a.asc", f"{ESRI}1 2 3\n4 5 6".encode("utf-16")))


@pytest.mark.parametrize("lead", [b"\n" * 5000, b"<!-- not a <VRTDataset> -->"])
def test_gml_is_told_whatever_leads_it(tmp_path, lead):
    body = esm.to_gml(alps.COVERAGE, findings=[]).partition(b"\n")[2]
    assert esm.open(saved(tmp_path, "a.gml", lead + body)).coverages == (alps.COVERAGE,)


def test_a_table_is_not_taken_for_json(tmp_path):
    table = saved(tmp_path, "a.csv", b"[x],[y],[z]\n7,46,12.5\n7.3,46.1,2\n")
    with esm.open(table, crs=4326, columns="x,y,z") as dataset:
        assert np.ravel(dataset.read()).tolist() == [12.5, 2]


def test_an_unreadable_source_is_not_blamed_on_the_target(tmp_path):
    with pytest.raises(esm.ReadError, match="aaaa"):
        esm.convert(tmp_path / ("a" * 300), tmp_path / "b.jp2")


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    path = saved(tmp_path, "a.jp2", written())
    monkeypatch.setattr(os, "access", lambda *_: False)  # since root may write to any file
    with pytest.raises(esm.WriteError, match="read-only"):
        esm.convert(path, path, overwrite=True)


def test_a_folder_that_is_searched_again_and_again_hides_no_side_file(tmp_path):
    (tmp_path / "a.Dmf.XML").touch()
    (tmp_path / "b.dmf.xml").touch()
    os.utime(tmp_path, (0, 0))

    def found(stem):
        return [path.name for path in files_beside(tmp_path / stem, ".dmf.xml")]

    for _ in range(60):
        assert (found("a"), found("b"), found("c")) == (["a.Dmf.XML"], ["b.dmf.xml"], [])
    (tmp_path / "c.DMF.xml").touch()
    assert found("c") == ["c.DMF.xml"]


@pytest.mark.parametrize("name", ["MARKING.txt", "Marking.TXT", "marking.txt"])
def test_a_folders_marking_is_found_as_people_spell_it(tmp_path, name):
    path = saved(tmp_path, "a.jp2", written())
    (tmp_path / name).write_text("SECRET\n")
    with esm.open(path) as dataset:
        assert dataset.metadata.classification == "secret"
