"""A banner counts in every text of every format. The places are found in the files themselves."""

import copy
import gzip
import io
import json
import random
import re
import struct
import subprocess
import tarfile
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from lxml import etree

import esm_model as esm
from esm_model import annotations
from esm_model.formats import any_text
from esm_model.formats.file_texts import file_texts
from esm_model.formats.geotiff.directory import TagValue, Type, build_directory
from esm_model.model.markings.marking import Marking
from tests import alps
from tests.conformance.files import box, labelled, with_box, with_tags, written
from tests.conformance.test_linked_records import linking
from tests.formats.loading.test_marking_places import NOTE, SMALL, facts, marking_of, record
from tests.formats.packing import pack
from tests.formats.rasters import HEIGHTS, dted, gdal_file, keyed_tiff

BANNER = "SECRET//NOFORN"
WORDS = "Some ordinary words of the producer"
OPEN = esm.Metadata(classification="unclassified")
_RUN = re.compile(rb"[ -~]{%d,}" % (len(BANNER) + 6))


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def put(name, data):
    Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return Path(name)


def marking_of_file(path, findings):
    return any_text.marking_of(file_texts(path, str(path), findings), (), findings)


def converted(source):
    """The marking of the record that a conversion writes."""
    given = {} if source.suffix in (".gml", ".json") else {"vertical_crs": 3855, "relabel": True}
    given |= {"crs": 4326} if source.suffix in (".csv", ".png") else {}
    out = "out.gml" if source.suffix == ".csv" else "out.json"
    esm.convert(source, out, metadata=OPEN, overwrite=True, findings=[], **given)
    return marking_of(out)


def require_seen(source, changed, variants, least=1):
    """Put each variant in the place of a file. A banner may damage it, but is never passed over."""
    assert converted(source) == Marking("unclassified")
    seen = 0
    for place, data in variants:
        put(changed, data)
        if source.suffix not in (".zip", ".gz", ".tar"):
            with suppress(esm.EsmError):
                marking = esm.validate(source, xsd=False).marking
                assert marking.rank == 3 or marking.unrecognised_marking, place
        with suppress(esm.EsmError):
            assert converted(source).classification == "secret", place
            seen += 1
    assert seen >= least


def in_each_run(data, skipped=()):
    """Overwrite the end of each run of printable bytes."""
    for run in _RUN.finditer(data):
        if not any(run[0] in each for each in skipped):
            end = run.end()
            yield run[0], data[: end - len(BANNER) - 2] + f" {BANNER} ".encode() + data[end:]


def in_each_node(xml, most=None):
    """Add to each kind of text and attribute, and put a comment and an instruction in and round."""
    root = etree.fromstring(xml)
    kinds = {}
    for number, element in enumerate(root.iter("*")):
        kinds.update({key: (number, key) for key in element.attrib})
        if (element.text or "").strip():
            kinds[element.getparent().tag, element.tag] = number, None
    chosen = random.Random(0).sample(list(kinds.items()), min(most or len(kinds), len(kinds)))
    for place, (number, key) in chosen:
        element = list((changed := copy.deepcopy(root)).iter("*"))[number]
        if key:
            element.set(key, f"{element.get(key)} {BANNER}")
        else:
            element.text += f" {BANNER}"
        yield place, etree.tostring(changed)
    plain = etree.tostring(root)
    for aside in (f"<!-- {BANNER} -->".encode(), f"<?note {BANNER}?>".encode()):
        yield aside, plain + aside
        yield aside, plain.replace(b">", b">" + aside, 1)


def rich_tiff():
    """Text in the first image, a SubIFD, a second image and an EXIF directory."""
    tags = [(tag, "s", 0, f"{WORDS} {tag}") for tag in (269, 271, 315, 316, 33432, 65000)]
    keyed_tiff("a.tif", {1026: WORDS}, tags=tags, description=WORDS, software=WORDS)
    with tifffile.TiffWriter("a.tif", append=True) as tiff:
        picture = {"data": np.zeros((2, 2), "uint8"), "metadata": None}
        tiff.write(**picture, subifds=1, description=WORDS)
        tiff.write(**picture, subfiletype=1, extratags=[(65001, "B", 35, WORDS.encode())])
    data = Path("a.tif").read_bytes()
    data += bytes(len(data) % 2)
    exif = {37510: TagValue(7, b"ASCII\0\0\0" + WORDS.encode()), 42016: TagValue.text(WORDS)}
    old = tifffile.TiffFile(io.BytesIO(data)).pages
    following = old[1].offset
    start, data = len(data), data + build_directory(exif, len(data), is_big=False)
    data = bytearray(with_tags(data, {34665: TagValue.of(Type.LONG, start)}))
    for tag in (tag for tag in old[0].tags if tag.dtype == Type.ASCII):  # which are dead now
        data[tag.valueoffset : tag.valueoffset + tag.count] = bytes(tag.count)
    (first,) = struct.unpack_from("<I", data, 4)
    struct.pack_into(
        "<I", data, first + 2 + 12 * struct.unpack_from("<H", data, first)[0], following
    )
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        assert (len(tiff.pages), len(tiff.pages[1].pages)) == (2, 1)
        assert "UserComment" in tiff.pages[0].tags["ExifTag"].value
    return bytes(data)


def test_every_tag_of_a_tiff():
    data = rich_tiff()
    require_seen(put("a.tif", data), "a.tif", in_each_run(data), least=13)


def with_comments(codestream):
    """A comment in the main header, and one in the first tile-part's."""
    comment = b"\xff\x64" + struct.pack(">HH", len(WORDS) + 4, 1) + WORDS.encode()
    at = codestream.index(b"\xff\x90\0\x0a")
    sot = bytearray(codestream[at : at + 12])
    struct.pack_into(">I", sot, 6, struct.unpack_from(">I", sot, 6)[0] + len(comment))
    return box("jp2c", codestream[:at], comment, sot, comment, codestream[at + 12 :])


def test_every_box_and_comment_of_a_jp2():
    words = WORDS.encode()
    plain = written(coverage=SMALL)
    data = with_box(plain, "jp2c", with_comments) + labelled(WORDS, box("free", words))
    data += box("uuid", bytes(16), words) + box("uuid", bytes(16), b"\1\2", words, b"\3")
    data += box("xml ", b"<a>\n", words, b"\n</a>") + box("abcd", words)
    require_seen(put("a.jp2", data), "a.jp2", in_each_run(data, [plain]), least=8)


def test_every_node_of_the_gml():
    linked = SMALL.replace(data=esm.DataFile(href="a.tif"))
    xml = esm.to_gml(linked, "gmlcov", metadata=alps.PRODUCER, findings=[])
    require_seen(put("a.gml", xml), "a.gml", in_each_node(xml), least=40)


@pytest.mark.parametrize("kind", ["xml ", "jp2i"])
def test_the_xml_in_a_jp2(kind):
    data, held = written(coverage=SMALL), []
    with_box(data, kind, lambda xml: held.append(xml) or b"")
    variants = (
        (place, with_box(data, kind, lambda _, xml=xml: box(kind, xml)))
        for place, xml in in_each_node(held[0], 6)
    )
    require_seen(put("a.jp2", data), "a.jp2", variants, least=4)


def test_the_record_in_a_tiff():
    data = written("geotiff", coverage=SMALL)
    nodes = in_each_node(tifffile.TiffFile(io.BytesIO(data)).pages[0].tags[50909].value.encode(), 6)
    variants = ((place, with_tags(data, {50909: xml.decode()})) for place, xml in nodes)
    require_seen(put("a.tif", data), "a.tif", variants, least=6)


@pytest.mark.parametrize("name", ["a.dmf.xml", "a.xml", "a.gml", "a.tif.xml", "A.XML"])
def test_the_xml_beside_a_raster(name):
    other = f'<survey by="{WORDS}"><remark>{WORDS}</remark></survey>'
    xml = record(Marking("unclassified")) if "dmf" in name else other
    source = keyed_tiff(Path("a.tif"), {}) if "dmf" not in name else None
    source = source or put("a.tif", written("geotiff", coverage=SMALL))
    require_seen(source, put(name, xml), in_each_node(xml.encode(), 6), least=6)


def described(dataset):
    dataset.set_band_description(1, WORDS)
    for band in (0, 1):
        dataset.update_tags(band, REMARK=WORDS)
        dataset.update_tags(band, ns="OWN", OTHER=WORDS)


def by_gdal(name, driver, **options):
    source = gdal_file(Path("plain.tif"), edit=described)
    rasterio.shutil.copy(source, name, driver=driver, **options)
    return Path(name)


@pytest.mark.parametrize(
    ("name", "driver", "xml"), [("a.vrt", "VRT", "a.vrt"), ("a.asc", "AAIGrid", "a.asc.aux.xml")]
)
def test_every_node_of_gdals_own_xml(name, driver, xml):
    require_seen(by_gdal(name, driver), xml, in_each_node(Path(xml).read_bytes()), least=6)


@pytest.mark.parametrize(
    ("name", "driver", "options"),
    [
        ("a.tif", "GTiff", {}),
        ("a.img", "HFA", {}),
        ("a.nc", "netCDF", {}),
        ("a.ntf", "NITF", {"FTITLE": WORDS, "ICOM": WORDS, "TEXT": f"DATA_0={WORDS}"}),
        ("a.bil", "ENVI", {}),
        ("a.rst", "RST", {}),
        ("a.sdat", "SAGA", {}),
    ],
)
def test_the_headers_of_other_rasters(name, driver, options):
    with rasterio.Env(GDAL_PAM_ENABLED="NO"):
        source = by_gdal(name, driver, **options)
    for path in sorted(Path().glob("a.*")):
        data = path.read_bytes()
        variants = list(in_each_run(data))
        variants = random.Random(0).sample(variants, min(len(variants), 12))
        require_seen(source, path, variants, least=0)
        put(path, data)


def test_the_free_fields_of_dted():
    source = dted(Path("a.dt0"), at372=WORDS.encode(), at600=WORDS.encode())
    data = source.read_bytes()
    require_seen(source, source, in_each_run(data, [data[3428:]]))


def test_the_headers_of_a_message():
    esm.write("a.mime", SMALL, np.ones((2, 3)), metadata=alps.PRODUCER, findings=[])
    head, rest = Path("a.mime").read_bytes().split(b"\r\n\r\n", 1)
    data = b"%s\r\nSubject: %s\r\n\r\n%s\r\n%s%s" % (
        head,
        *[WORDS.encode()] * 2,
        rest,
        WORDS.encode(),
    )
    bodies = [part.partition(b"\r\n\r\n")[2] for part in rest.split(b"\r\n--esm-")]
    require_seen(put("a.mime", data), "a.mime", in_each_run(data, bodies), least=5)


@pytest.mark.parametrize(
    "header",
    ["X-Note: =?utf-8?B?VE9QIFNFQ1JFVA==?=", "X-Note: TOP\r\n SECRET", "X-Marking: Top Secret"],
)
def test_a_header_is_decoded_and_unfolded(header):
    esm.write("a.mime", SMALL, np.ones((2, 3)), metadata=alps.PRODUCER, findings=[])
    message = put("b.mime", f"{header}\r\n".encode() + Path("a.mime").read_bytes())
    assert marking_of(message).classification == "topSecret"


def test_every_string_of_json():
    coverage = SMALL.replace(metadata=alps.PRODUCER, description=WORDS)
    text = json.dumps(coverage.model_dump(mode="json"))
    escaped = BANNER.replace("/", r"\/")
    strings = re.finditer(r'(?<=: ")[^"]*(?=")', text)
    variants = ((s[0], f"{text[: s.end()]} {escaped}{text[s.end() :]}") for s in strings)
    require_seen(put("a.json", text), "a.json", variants, least=5)


def test_every_line_of_a_table():
    rows = "".join(f"7.{n},46.{n * n},{n},{WORDS} {'abcd'[n]}\n" for n in range(4))
    data = f"# {WORDS}\nlon,lat,z,{WORDS}\n{rows}# {WORDS}.\n".encode()
    require_seen(put("a.csv", data), "a.csv", in_each_run(data), least=7)


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.comment = WORDS.encode()
        for name, content in files.items():
            (info := zipfile.ZipInfo(name)).comment = WORDS.encode()
            archive.writestr(info, content)
    return packed.getvalue()


def test_the_comments_of_a_zip_and_of_one_inside_it():
    tiff, inner = keyed_tiff(Path("b.tif"), {}).read_bytes(), zipped({"a.bin": b"\1"})
    data = zipped({"a.tif": tiff})
    ends = [run.start() + len(WORDS) for run in re.finditer(WORDS.encode(), data)]
    variants = [(end, data[: end - 15] + f" {BANNER}".encode() + data[end:]) for end in ends]
    for run in re.finditer(WORDS.encode(), inner):
        marked = inner[: run.end() - 15] + f" {BANNER}".encode() + inner[run.end() :]
        variants.append(("inner", zipped({"a.tif": tiff, "more.zip": marked})))
    require_seen(put("a.zip", data), "a.zip", variants, least=4)


def test_the_comments_of_tar_and_gzip():
    tiff = keyed_tiff(Path("b.tif"), {}).read_bytes()
    with tarfile.open("a.tar.gz", "w:gz", pax_headers={"comment": BANNER}) as archive:
        archive.add("b.tif")
    packed = gzip.compress(tiff)
    put("c.tif.gz", packed[:3] + b"\x10" + packed[4:10] + f"{BANNER}\0".encode() + packed[10:])
    assert {marking_of(name).banner for name in ("a.tar.gz", "c.tif.gz")} == {"SECRET // NOFORN"}


def test_the_comment_on_another_raster_does_not_count():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(keyed_tiff("a.tif", {}))
        (info := zipfile.ZipInfo("b.tif")).comment = BANNER.encode()
        archive.writestr(info, Path("a.tif").read_bytes())
    assert [marking_of("a.zip", member=name).rank for name in ("a.tif", "b.tif")] == [-1, 3]


@pytest.mark.parametrize("holder", ["array", "coordinate", "list", "dataset"])
def test_any_attribute_of_an_array(holder):
    xr = pytest.importorskip("xarray")
    data = xr.DataArray(np.ones((2, 3)), {"lat": [47, 46.5], "lon": [7, 7.5, 8]}, name="z")
    data = data.to_dataset() if holder == "dataset" else data
    attributes = data["lon"].attrs if holder == "coordinate" else data.attrs
    attributes["history"] = [WORDS, "SECRET"] if holder == "list" else f"{WORDS} {BANNER}"
    coverage = esm.GridCoverage.from_xarray(data, crs=4326, vertical_crs=3855)
    assert coverage.metadata.classification == "secret"


OURS = [
    Marking("unclassified"),
    Marking("secret", "SWE", ("SWE", "FRA"), ("ORCON", "Includes FRA SECRET")),
    Marking("secret", None, ("NATO",), ("NATO SECRET", "By hand; see the order (annex 2)")),
    Marking("confidential", handling=("NOT RELEASABLE",)),
]


def ours(marking, name="a.jp2", **options):
    esm.write(name, SMALL, np.ones((2, 3)), metadata=facts(marking), findings=[], **options)
    return Path(name)


@pytest.mark.parametrize("name", ["a.jp2", "a.tif", "a.mime"])
@pytest.mark.parametrize(
    "marking",
    [
        *OURS,
        Marking("secret", "Sweden", ("Sweden", "France")),
        Marking("unclassified", handling=("SECRET RANGE DEM", "FOUO")),
    ],
    ids=lambda marking: marking.banner,
)
def test_our_own_text_neither_raises_nor_narrows(marking, name):
    with esm.open(ours(marking, name, sidecars=name != "a.mime")) as dataset:
        assert dataset.metadata.marking == marking
        assert not [f for f in dataset.findings if f.rule.startswith("esm-core/17")]


@pytest.mark.parametrize("marking", OURS, ids=lambda marking: marking.banner)
@pytest.mark.parametrize("driver", ["GTiff", "VRT", "HFA"])
def test_gdals_copy_of_a_jp2_keeps_its_marking(marking, driver):
    rasterio.shutil.copy(ours(marking), "copy", driver=driver)
    assert marking_of("copy") == marking


def test_rioxarrays_copy_keeps_it():
    rioxarray = pytest.importorskip("rioxarray")
    with rioxarray.open_rasterio(ours(OURS[1])) as array:
        array.rio.to_raster("copy.tif")
        assert esm.GridCoverage.from_xarray(array).metadata.marking == OURS[1]
    assert marking_of("copy.tif") == OURS[1]


def test_gdalwarps_mosaic_of_two_markings_is_not_given_the_first():
    sources = [ours(OURS[0]), ours(OURS[1], "b.jp2")]
    try:
        subprocess.run(["gdalwarp", *sources, "m.tif"], check=True, capture_output=True)
    except FileNotFoundError:
        pytest.skip("needs GDAL's tools")
    assert marking_of("m.tif").is_classified


def test_gdals_box_follows_each_conversion():
    esm.convert(ours(OURS[0]), "b.jp2", metadata=facts(OURS[3]), findings=[])
    with rasterio.open("b.jp2") as gdal:
        assert gdal.tags()["SECURITY_CLASSIFICATION"] == "CONFIDENTIAL // NOT RELEASABLE"
    assert Path("b.jp2").read_bytes().count(b"SECURITY_CLASSIFICATION") == 1


def test_the_banner_that_gdal_saves_with_its_statistics_is_not_in_the_way():
    with rasterio.open(ours(OURS[2])) as gdal:
        gdal.stats()
    assert b"STATISTICS_MEAN" in Path("a.jp2.aux.xml").read_bytes()
    assert marking_of("a.jp2") == OURS[2]
    assert marking_of(ours(OURS[0], overwrite=True)) == OURS[0]


def test_a_preview_keeps_its_marking():
    pytest.importorskip("matplotlib")
    from esm_model.conversion.preview import render_png

    with esm.open(ours(OURS[1])) as dataset:
        preview = put("preview.png", render_png(dataset, size=200))
    files = {"b.tif": keyed_tiff(Path("b.tif"), {}).read_bytes(), "b.png": preview.read_bytes()}
    assert marking_of_file(preview, []) == marking_of(pack("b.zip", files)) == OURS[1]
    assert marking_of(preview, band=1) == OURS[1]


@pytest.mark.parametrize("banner", [OURS[1].banner, "PURPLE"])
@pytest.mark.parametrize("is_packed", [False, True])
def test_a_marking_file_beside_a_source(banner, is_packed):
    source = gdal_file(Path("a.tif"), HEIGHTS)
    put("MARKING.txt", f"{banner}\n")
    packed = pack("tiles.zip", {"a.tif": source.read_bytes()})
    assert marking_of(packed if is_packed else source).banner == banner


@pytest.mark.parametrize("name", ["tile.gml", "tile.xml"])
@pytest.mark.parametrize("is_packed", [False, True])
def test_a_record_that_a_document_beside_any_raster_links_to(name, is_packed):
    source = gdal_file(Path("tile.asc"), driver="AAIGrid")
    if is_packed:
        put("tile.asc.gz", gzip.compress(source.read_bytes()))
    link = '<metadata xmlns:l="http://www.w3.org/1999/xlink" l:href="records/about.xml"/>'
    put(name, f"<Delivery>{link}</Delivery>")
    path = "tile.asc.gz" if is_packed else source
    assert marking_of(path).unrecognised_marking == "unreadable linked record"
    Path("records").mkdir()
    put("records/about.xml", record(OURS[1]))
    assert marking_of(path) == OURS[1]


@pytest.mark.parametrize("item", ["SECURITY_CLASSIFICATION", "TIFFTAG_COPYRIGHT"])
def test_an_aux_xml_that_links_out_gives_its_marking_or_is_refused(item):
    Path("in").mkdir()
    aux = put(
        "a.xml", f'<PAMDataset><Metadata><MDI key="{item}">SECRET</MDI></Metadata></PAMDataset>'
    )
    try:
        Path("in/a.tif.aux.xml").symlink_to(aux.resolve())
    except OSError:
        pytest.skip("needs links")
    source = keyed_tiff(Path("in/a.tif"), {})
    if item == "TIFFTAG_COPYRIGHT":
        with pytest.raises(esm.ReadError, match="leads out of the folder"):
            marking_of(source)
    assert marking_of(source, allow_outside=item == "TIFFTAG_COPYRIGHT") == Marking("secret")


def test_a_document_that_is_given_as_bytes():
    comment = f"<!-- {BANNER} -->"
    gml = esm.to_gml(SMALL, "gmlcov", metadata=alps.PRODUCER, findings=[]).decode()
    read = esm.from_gml(gml + comment, findings=[]), esm.from_dmf(record(OURS[0]) + comment)
    assert {each.metadata.marking.banner for each in read} == {"SECRET // NOFORN"}


@pytest.mark.parametrize("title", [BANNER, "Tile 12 SECRET"])
def test_no_file_is_written_whose_text_says_more_than_its_marking(title):
    with pytest.raises(esm.ConformanceError, match="`title` says"):
        esm.write("a.jp2", SMALL, np.ones((2, 3)), metadata=facts(OURS[0], title=title))
    secret = facts(Marking("secret", handling=("NOFORN",)), title=title)
    esm.write("a.jp2", SMALL, np.ones((2, 3)), metadata=secret, findings=[])
    assert marking_of("a.jp2") == secret.marking


def test_an_edited_copy_keeps_a_record_in_a_subfolder():
    for folder in ("records", "out/records"):
        Path(folder).mkdir(parents=True)
    put("records/a.xml", record(OURS[0]))
    annotations.add(linking(Path(), "records/a.xml"), NOTE, output="out/a.jp2", findings=[])
    assert marking_of("out/a.jp2") == OURS[0]


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("NOT FOR NAVIGATION", ("NOT FOR NAVIGATION",)),
        ("These depths must not be used for marine navigation.", ("NOT FOR NAVIGATION",)),
        ("Not for sale. Made for navigation.", ()),
    ],
)
@pytest.mark.parametrize("place", ["item", "comment", "readme"])
def test_a_warning_against_navigation_is_kept_from_any_text(place, text, limits):
    source = gdal_file(Path("dem.tif"))
    if place == "item":
        with rasterio.open(source, "r+") as dataset:
            dataset.update_tags(REMARK=text)
    elif place == "comment":
        put("dem.xml", f"<a><!-- {text} --></a>")
    else:
        with zipfile.ZipFile(source := Path("a.zip"), "w") as archive:
            archive.write("dem.tif")
            archive.writestr("README.txt", text)
    esm.convert(source, "out.jp2", metadata=OPEN, vertical_crs=3855, findings=[])
    with esm.open("out.jp2") as dataset:
        assert dataset.metadata.use_limitations == limits


@pytest.mark.parametrize("name", ["dem.txt", "dem.TXT", "dem.tif.txt"])
def test_text_that_is_named_after_a_file_marks_it(name):
    put(name, f"Heights of the valley.\n{BANNER}\n")
    esm.convert(
        gdal_file(Path("dem.tif")), "out.jp2", metadata=OPEN, vertical_crs=3855, findings=[]
    )
    with esm.open("out.jp2") as dataset:
        assert dataset.metadata.marking.banner == "SECRET // NOFORN"


def test_a_long_table_of_the_same_name_draws_no_finding():
    put("dem.txt", "500000.0 5100000.0 1234.5\n" * 200_000)
    with esm.open(gdal_file(Path("dem.tif"))) as dataset:
        assert [each for each in dataset.findings if "dem.txt" in str(each)] == []


def test_a_warning_against_navigation_outlives_the_abstract_that_had_it():
    source = gdal_file(Path("dem.tif"), tags={"TIFFTAG_IMAGEDESCRIPTION": "Not for navigation."})
    given = OPEN.replace(abstract="Depths.")
    esm.convert(source, "out.jp2", metadata=given, vertical_crs=3855, findings=[])
    with esm.open("out.jp2") as dataset:
        assert dataset.metadata.use_limitations == ("NOT FOR NAVIGATION",)


@pytest.mark.parametrize("out", ["out.gml", "out.json"])
def test_a_release_to_a_document_stops_if_the_record_keeps_the_old_banner(out):
    credit = f"<gmd:credit><gco:CharacterString>{BANNER}</gco:CharacterString></gmd:credit>"
    xml = esm.to_dmf(alps.COVERAGE, alps.PRODUCER, findings=[]).decode()
    put("dem.xml", xml.replace("</gmd:abstract>", "</gmd:abstract>" + credit))
    with esm.open(source := gdal_file(Path("dem.tif"))) as dataset:
        old = dataset.metadata.marking.banner
    given = esm.Metadata(classification="secret", releasable_to=["FRA"], replaces_marking=old)
    with pytest.raises(esm.UsageError, match="still marked SECRET // NOFORN"):
        esm.convert(source, out, metadata=given, vertical_crs=3855, placed_by="header", findings=[])
    assert not Path(out).exists()
