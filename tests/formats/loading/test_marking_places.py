"""A marking counts wherever it is, and `open`, `validate` and `convert` all see the same one."""

import functools
import html
import os
import random
from dataclasses import asdict, dataclass, field

import numpy as np
import pytest
import rasterio.shutil
from rasterio.transform import Affine

import esm_model as esm
from esm_model import annotations
from esm_model.dmf import writer as dmf_writer
from esm_model.formats.gmljp2 import writer as jp2_writer
from esm_model.formats.gmljp2.foreign import GEOJP2
from esm_model.model.markings.marking import NOT_RELEASABLE, Marking
from tests import alps
from tests.conformance.files import box, saved, with_gml, with_tags, with_xml_box, written
from tests.formats.rasters import gdal_file, keyed_tiff, vrt

SMALL = alps.COVERAGE.replace(grid=alps.GRID.replace(width=3, height=2))
SECRET = Marking("secret", None, ("SWE", "FRA"), ("ORCON",))
XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
GMD = 'xmlns:gmd="http://www.isotc211.org/2005/gmd"'
CSW = 'xmlns="http://www.opengis.net/cat/csw/2.0.2"'
IPR = '<IPR xmlns="http://www.jpeg.org/jpx/1.0/xml">{}</IPR>'
NOTE = annotations.Annotation(
    geometry=annotations.Point(coordinates=(7.01, 46.99)), labels=[annotations.Label(text="x")]
)


def facts(marking, **more):
    return alps.PRODUCER.replace(**asdict(marking), **more)


@functools.cache
def record(marking, **more):
    return esm.to_dmf(SMALL, facts(marking, **more), findings=[]).decode().partition("?>")[2]


@functools.cache
def gml(marking, href):
    linked = SMALL.replace(data=esm.DataFile(href=href))
    return esm.to_gml(linked, "gmlcov", metadata=facts(marking), findings=[]).decode()


def label(marking):
    return f"<label><securityClassification>{marking.banner}</securityClassification></label>"


def exploitation(level, countries=None):
    listed = "" if countries is None else f"<IPR_PROTECTION>{countries}</IPR_PROTECTION>"
    use = f"<IPR_USE_RESTRICTION>{level}</IPR_USE_RESTRICTION>"
    return f"<IPR_EXPLOITATION>{use}{listed}</IPR_EXPLOITATION>"


def aux(text, key="SECURITY_CLASSIFICATION"):
    return f'<PAMDataset><Metadata><MDI key="{key}">{text}</MDI></Metadata></PAMDataset>'


def items(text):
    return f'<GDALMetadata><Item name="SECURITY_CLASSIFICATION">{text}</Item></GDALMetadata>'


def tiff():
    return written("geotiff", coverage=SMALL)


@dataclass
class Delivered:
    """An unclassified file, to which markings are added."""

    suffix: str
    sides: dict = field(default_factory=dict)

    def __post_init__(self):
        self.name = f"dem.{self.suffix}"
        self.data = tiff() if self.suffix == "tif" else written(coverage=SMALL)

    def beside(self, name, text):
        self.sides[name.format(self.suffix)] = text

    def append(self, *parts):
        self.data += box(*parts)

    def edit(self, change, *arguments):
        self.data = change(self.data, *arguments)

    def saved(self, folder):
        for name, text in self.sides.items():
            saved(folder, name, text.encode())
        return saved(folder, self.name, self.data)


def namesake(file, marking):
    file.beside("dem.dt2", "x")
    file.beside("dem.Xml", record(marking, identifier="dem.dt2"))


def inside(tag):
    def add(file, marking):
        held = f"<gml:metaDataProperty>{record(marking)}</gml:metaDataProperty>"
        file.edit(with_gml, rf"<{tag}\b[^>]*>", lambda found: found[0] + held)

    return add


def several(marking):
    records = record(Marking("unclassified")) + record(marking)
    return (
        f"<GetRecordsResponse {CSW}><SearchResults>{records}</SearchResults></GetRecordsResponse>"
    )


def series(marking):
    dataset = f"<gmd:DS_DataSet><gmd:has>{record(marking)}</gmd:has></gmd:DS_DataSet>"
    return f"<gmd:DS_Series {GMD}><gmd:composedOf>{dataset}</gmd:composedOf></gmd:DS_Series>"


# No two of these use the same file, box or tag, so any of them go together.
BESIDE = {
    "record": lambda f, m: f.beside("dem.dmf.xml", record(m)),
    "catalogue": lambda f, m: f.beside("dem.xml", several(m)),
    "series": lambda f, m: f.beside("dem.{}.xml", series(m)),
    "other XML": lambda f, m: f.beside("dem.{}.XML", label(m)),
    "another case": lambda f, m: f.beside("DEM.DMF.XML", record(m)),
    "namesake's record": namesake,
    "its GML": lambda f, m: f.beside("dem.gml", gml(m, f.name)),
    "another's GML": lambda f, m: f.beside("dem.GML", gml(m, "gmljp2://codestream/0")),
    "aux.xml": lambda f, m: f.beside("dem.{}.aux.xml", aux(m.banner)),
}
PLACES = {
    "jp2": BESIDE
    | {
        "XML box": lambda f, m: f.append("xml ", record(m).encode()),
        "labelled box": lambda f, m: f.edit(with_xml_box, "more", label(m).encode()),
        "XMP box": lambda f, m: f.append("uuid", XMP, label(m).encode()),
        "other uuid box": lambda f, m: f.append("uuid", bytes(16), record(m).encode()),
        "IPR box": lambda f, m: f.append("jp2i", IPR.format(label(m)).encode()),
        "GeoJP2 text": lambda f, m: f.append("uuid", GEOJP2, with_tags(tiff(), {270: m.banner})),
        "record on the grid": inside("gml:RectifiedGrid"),
        "record on the file": inside("gml:File"),
    },
    "tif": BESIDE
    | {
        "ImageDescription": lambda f, m: f.edit(with_tags, {270: m.banner}),
        "DocumentName": lambda f, m: f.edit(with_tags, {269: m.banner}),
        "XMP tag": lambda f, m: f.edit(with_tags, {700: label(m)}),
        "GEO_METADATA": lambda f, m: f.edit(with_tags, {50909: several(m)}),
        "GDAL's items": lambda f, m: f.edit(with_tags, {42112: items(m.banner)}),
    },
}
EACH_PLACE = [(suffix, place) for suffix, places in PLACES.items() for place in places]


def marking_of(path, **options):
    with esm.open(path, **options) as dataset:
        return dataset.metadata.marking


def converted(source, name="out.tif", **options):
    esm.convert(source, source.with_name(name), findings=[], **options)
    return source.with_name(name)


def faults(path):
    found = (fault.finding for fault in esm.validate(path, xsd=False).faults)
    return {f.rule for f in found if f.severity == "error" and f.rule.startswith("esm-core/17")}


@pytest.mark.parametrize(("suffix", "place"), EACH_PLACE)
def test_a_marking_counts_in_each_place(tmp_path, suffix, place):
    PLACES[suffix][place](file := Delivered(suffix), SECRET)
    path = file.saved(tmp_path)
    report = esm.validate(path, xsd=False)
    assert marking_of(path) == report.marking == marking_of(converted(path)) == SECRET
    assert report.outcomes["esm-core/17"] == "failed"


@pytest.mark.parametrize("seed", range(16))
def test_open_and_validate_agree_on_any_set_of_places(tmp_path, seed):
    rng = random.Random(seed)
    choice = [
        SECRET,
        Marking("secret", None, ("FRA",)),
        Marking("secret", None, ("NOR",), ("SI",)),
        Marking("restricted", None, ("SWE", "FRA"), ("LIMDIS",)),
        Marking("topSecret"),
    ]
    file = Delivered(suffix := rng.choice(list(PLACES)))
    stated = []
    for place in rng.sample(list(PLACES[suffix]), rng.randint(2, 4)):
        stated.append(rng.choice(choice))
        PLACES[suffix][place](file, stated[-1])
    found = marking_of(path := file.saved(tmp_path))
    assert esm.validate(path, profile=rng.choice(["esm", "gmljp2"]), xsd=False).marking == found

    lists = [set(each.releasable_to) for each in stated if each.releasable_to]
    rank = max(each.rank for each in stated)
    has_list = any(each.releasable_to for each in stated if each.rank == rank)
    countries = set.intersection(*lists) if has_list else set()
    caveats = {text for each in stated for text in each.handling}
    caveats |= {NOT_RELEASABLE} if has_list and not countries else set()
    assert (found.rank, set(found.releasable_to), set(found.handling)) == (rank, countries, caveats)


def test_the_record_in_a_bag(tmp_path):
    bands, cells = np.zeros((2, 3, 4), "float32"), Affine(10, 0, 500_000, 0, -10, 5_200_000)
    source = gdal_file(tmp_path / "s.tif", bands, crs="EPSG:32632", transform=cells)
    stated = {"VAR_CLASSIFICATION": "secret", "VAR_SECURITY_USER_NOTE": "NOFORN"}
    rasterio.shutil.copy(source, tmp_path / "a.bag", driver="BAG", **stated)
    assert marking_of(tmp_path / "a.bag", allow_outside=True).banner == "SECRET // NOFORN"


def test_a_dged_name(tmp_path):
    path = saved(tmp_path, "DGEDL0_46N007E_A_S_01.tif", tiff())
    assert marking_of(path) == esm.validate(path, xsd=False).marking == Marking("secret")
    assert marking_of(converted(path)) == Marking("secret")


@pytest.mark.parametrize("xml", [record, label, several])
def test_a_part_of_a_message(tmp_path, xml):
    def part(headers, body):
        return f"--b\r\n{headers}\r\n\r\n".encode() + body + b"\r\n"

    parts = [
        b"Content-Type: multipart/related; boundary=b\r\n\r\n",
        part("Content-Type: text/xml", gml(Marking("unclassified"), "cid:a").encode()),
        part("Content-ID: <a>", tiff()),
        part("Content-Type: text/xml", xml(SECRET).encode()),
    ]
    path = saved(tmp_path, "a.mime", b"".join(parts) + b"--b--\r\n")
    assert marking_of(path) == esm.validate(path, xsd=False).marking == SECRET


def test_what_stands_beside_a_part_of_a_vrt(tmp_path):
    gdal_file(tmp_path / "a.tif")
    saved(tmp_path, "a.xml", label(SECRET).encode())
    assert marking_of(vrt(tmp_path / "all.vrt", "a.tif")) == SECRET


def test_what_stands_beside_a_vrt_inside_a_vrt(tmp_path):
    gdal_file(tmp_path / "a.tif")
    vrt(tmp_path / "inner.vrt", "a.tif")
    saved(tmp_path, "inner.xml", label(SECRET).encode())
    assert marking_of(vrt(tmp_path / "all.vrt", "inner.vrt")) == SECRET


def test_a_record_as_text_in_the_aux_xml_of_a_jp2(tmp_path):
    saved(tmp_path, "a.jp2.aux.xml", aux(html.escape(record(SECRET)), "ISO").encode())
    assert marking_of(saved(tmp_path, "a.jp2", written())) == SECRET


def test_a_netcdf_file_is_marked_whichever_variable_is_read(tmp_path):
    source = gdal_file(tmp_path / "b.tif", np.ones((2, 3, 4), "int16"))
    rasterio.shutil.copy(source, tmp_path / "a.nc", driver="netCDF")
    saved(tmp_path, "a.nc.aux.xml", aux(SECRET.banner).encode())
    with esm.open(tmp_path / "a.nc", band=2) as dataset:
        assert dataset.metadata.marking == SECRET


def test_the_aux_xml_of_a_vrt_which_gdal_ignores(tmp_path):
    gdal_file(tmp_path / "a.tif")
    saved(tmp_path, "all.vrt.aux.xml", aux(SECRET.banner).encode())
    assert marking_of(vrt(tmp_path / "all.vrt", "a.tif")) == SECRET


def test_xml_that_json_carries(tmp_path):
    coverage = SMALL.model_dump() | {"carried": [{"slot": "metadata", "xml": label(SECRET)}]}
    text = esm.GridCoverage.model_validate(coverage).model_dump_json()
    assert marking_of(saved(tmp_path, "a.json", text.encode())) == SECRET


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_what_stands_beside_the_file_that_a_link_leads_to(tmp_path):
    BESIDE["record"](file := Delivered("jp2"), SECRET)
    (link := tmp_path / "latest.jp2").symlink_to(file.saved(tmp_path))
    assert marking_of(link) == SECRET
    with pytest.raises(esm.UsageError, match="only its name"):
        annotations.add(link, NOTE, output=tmp_path / "copy.jp2", findings=[])


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"ISO_METADATA": record(SECRET)}, SECRET),
        ({"DESCRIPTION": SECRET.banner}, SECRET),
        ({"DESCRIPTION": "Secret Valley", "NC_GLOBAL#comment": "Classified"}, Marking()),
    ],
    ids=["XML", "banner", "prose"],
)
def test_the_text_of_gdals_items(tmp_path, tags, expected):
    assert marking_of(gdal_file(tmp_path / "a.tif", tags=tags)) == expected


def test_an_item_that_is_not_utf_8(tmp_path):
    tag = (42112, "s", 0, items("TRÈS SECRET").encode("latin-1"))
    found = marking_of(keyed_tiff(tmp_path / "a.tif", {}, tags=[tag]))
    assert found == Marking(unrecognised_marking="TRÈS SECRET")


@pytest.mark.parametrize("text", ["U", ""])
@pytest.mark.parametrize("driver", ["GTiff", "NITF"])
def test_an_aux_xml_does_not_hide_the_rasters_own_marking(tmp_path, driver, text):
    source = gdal_file(tmp_path / "s.tif", tags={"NITF_FSCLAS": "S"})
    rasterio.shutil.copy(source, tmp_path / "a.img", driver=driver, FSCLAS="S")
    saved(tmp_path, "a.img.aux.xml", aux(text, "NITF_FSCLAS").encode())
    assert marking_of(tmp_path / "a.img").classification == "secret"


@pytest.mark.parametrize(
    ("text", "banner"),
    [
        ('<?xml version="1.0"?>' + aux("SECRET"), "SECRET"),
        (aux("SECRET")[:-3], "SECRET // unreadable side file"),
    ],
    ids=["ignored by GDAL", "cut"],
)
def test_a_report_has_the_marking_of_an_aux_xml_that_is_refused(tmp_path, text, banner):
    (file := Delivered("tif")).beside("dem.tif.aux.xml", text)
    assert esm.validate(file.saved(tmp_path), xsd=False).marking.banner == banner


@pytest.mark.parametrize(
    "boxes",
    [
        [exploitation("secret", "SWE") + exploitation("secret", "FRA")],
        [exploitation("secret", each) for each in ("SWE", "FRA", "FRA")],
        [exploitation("secret"), exploitation("restricted", "SWE"), exploitation("secret", "FRA")],
        [exploitation("secret", "")],
    ],
)
def test_the_lists_in_ipr_boxes_are_not_joined(tmp_path, boxes):
    data = written(coverage=SMALL) + b"".join(box("jp2i", IPR.format(b).encode()) for b in boxes)
    assert marking_of(saved(tmp_path, "a.jp2", data)).banner == "SECRET // NOT RELEASABLE"


@pytest.mark.parametrize(
    "xml",
    [
        record(SECRET),
        label(Marking(unrecognised_marking="HEMMELIG")),
        '<a ism:classification="S" ism:ownerProducer="USA"><b/></a>',
    ],
    ids=["ISO", "national", "IC-ISM"],
)
@pytest.mark.parametrize("is_beside", [True, False])
def test_damaged_xml_is_not_settled_below_the_level_that_it_names(tmp_path, xml, is_beside):
    file = Delivered("jp2")
    file.beside("dem.xml", xml[:-3]) if is_beside else file.append("xml ", xml[:-3].encode())
    path = converted(file.saved(tmp_path), metadata=esm.Metadata(classification="restricted"))
    assert marking_of(path).classification == "secret"


def test_national_words_wait_for_a_level_that_is_high_enough_and_then_stay_settled(tmp_path):
    (file := Delivered("tif")).beside("dem.xml", "<a><classification>HEMMELIG</classification></a>")
    path = file.saved(tmp_path)
    assert faults(path) == {"esm-core/17:data"}
    for level in (None, "unclassified", "confidential"):
        with pytest.raises(esm.ConformanceError, match="HEMMELIG"):
            converted(path, "dem.jp2", metadata=esm.Metadata(classification=level))
    result = converted(path, "dem.jp2", metadata=esm.Metadata(classification="secret"))
    assert (marking_of(result).banner, faults(result)) == ("SECRET // HEMMELIG", set())


def test_a_label_in_a_record_binds_the_data_file(tmp_path):
    ism = 'xmlns:i="urn:us:gov:ic:ism" i:classification="S" i:ownerProducer="USA" xmlns:gmd='
    text = record(Marking("unclassified")).replace("xmlns:gmd=", ism, 1)
    (file := Delivered("jp2")).beside("dem.dmf.xml", text)
    assert faults(file.saved(tmp_path)) == {"esm-core/17:data"}


def test_the_record_beside_several_coverages_may_be_stricter_than_the_first(tmp_path):
    markings = [
        Marking("secret", "SWE", ("SWE", "FRA")),
        Marking("secret", "FRA", ("FRA",), ("SI",)),
    ]
    coverages = [SMALL.replace(id=f"c{n}", metadata=facts(m)) for n, m in enumerate(markings)]
    path = tmp_path / "a.jp2"
    esm.write(path, coverages, [np.ones((2, 3))] * 2, sidecars=True, findings=[])
    assert marking_of(path).banner == "SWE SECRET // REL TO FRA // SI // Includes FRA SECRET"
    assert faults(path) == set()


@pytest.mark.parametrize("place", [place for place in BESIDE if place != "another case"])
def test_an_edited_copy_keeps_what_stood_beside_the_original(tmp_path, place):
    BESIDE[place](file := Delivered("jp2"), SECRET)
    (tmp_path / "out").mkdir()
    annotations.add(file.saved(tmp_path), NOTE, output=tmp_path / "out/copy.jp2", findings=[])
    assert marking_of(tmp_path / "out/copy.jp2") == SECRET


@pytest.mark.parametrize("name", ["record.xml", "dem.iso.xml"])
def test_a_copy_keeps_a_linked_record_under_its_own_name(tmp_path, name):
    link = f'<gml:metaDataProperty xmlns:l="http://www.w3.org/1999/xlink" l:href="{name}"/>'
    (file := Delivered("jp2")).beside(name, record(SECRET))
    file.edit(with_gml, r"<gmljp2:GMLJP2RectifiedGridCoverage\b[^>]*>", lambda tag: tag[0] + link)
    (tmp_path / "out").mkdir()
    annotations.add(file.saved(tmp_path), NOTE, output=tmp_path / "out/copy.jp2", findings=[])
    assert marking_of(tmp_path / "out/copy.jp2") == SECRET


def test_a_copy_keeps_the_text_that_is_named_after_the_original(tmp_path):
    path = saved(tmp_path, "dem.jp2", written(coverage=SMALL))
    (tmp_path / "dem.txt").write_text("SECRET\n")
    annotations.add(path, NOTE, output=tmp_path / "copy.jp2", findings=[])
    assert marking_of(tmp_path / "copy.jp2") == Marking("secret")


def test_a_copy_keeps_the_class_of_a_dged_name_or_is_refused(tmp_path):
    path = saved(tmp_path, "DGEDL0_46N007E_A_S_01.jp2", written(coverage=SMALL))
    with pytest.raises(esm.UsageError, match="only its name tells that this file is SECRET"):
        annotations.add(path, NOTE, output=tmp_path / "copy.jp2", findings=[])
    annotations.add(path, NOTE, output=(copy := path.with_stem(f"{path.stem}_b")), findings=[])
    assert marking_of(copy) == Marking("secret")
    unmarked = written(coverage=SMALL, metadata=facts(Marking()))
    path = saved(tmp_path, "DGEDL0_46N007E_A_U_01.jp2", unmarked)
    annotations.add(path, NOTE, output=tmp_path / "copy.jp2", findings=[])


def test_a_copy_may_not_take_the_name_of_its_own_record(tmp_path):
    path = saved(tmp_path, "a.gml", esm.to_gml(SMALL, metadata=alps.PRODUCER, findings=[]))
    saved(tmp_path, "a.xml", label(SECRET).encode())
    with pytest.raises(esm.UsageError, match=r"the copy of a\.xml needs this name"):
        annotations.add(path, NOTE, output=tmp_path / "b.xml", findings=[])


@pytest.mark.parametrize(("name", "documents"), [("out.jp2", 1), ("out.tif", 0)])
def test_a_conversion_builds_its_gml_and_its_record_once(tmp_path, monkeypatch, name, documents):
    source, built = saved(tmp_path, "a.tif", tiff()), []

    def count(module, name):
        build = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: built.append(name) or build(*a, **k))

    count(jp2_writer, "write_gml")
    count(dmf_writer, "build_record")
    converted(source, name)
    assert sorted(built) == ["build_record", *["write_gml"] * documents]
