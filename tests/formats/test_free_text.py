"""No marking hides behind an encoding, and no file is refused for a stray letter."""

from pathlib import Path

import pytest

import esm_model as esm
from tests.formats.test_archived_sources import pack
from tests.formats.test_geotiff import keyed_tiff

OPEN = esm.Metadata(classification="unclassified")
MARKED = [
    ("© Agence\n«TRÈS SECRET»", "cp1252"),
    ("DIFUSIÓN LIMITADA", "latin-1"),
    ("Nur für den Dienstgebrauch", "utf-16"),
    ("DŮVĚRNÉ", "cp1250"),
    ("ÇOK GİZLİ", "cp1254"),
]
HARMLESS = "© Société Générale de Cartographie\n————————\nDie Nutzung ist frei, für alle.\n"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_tag(data, tag=270):
    return keyed_tiff(Path("a.tif"), {}, tags=[(tag, "s", 0, data)], software=False)


def in_archive(data, name="README"):
    return pack("a.zip", {"a.tif": keyed_tiff(Path("b.tif"), {}).read_bytes(), name: data})


def convert(source, **options):
    esm.convert(source, "out.tif", vertical_crs=5773, findings=(findings := []), **options)
    return findings


@pytest.mark.parametrize("holder", [in_tag, in_archive])
@pytest.mark.parametrize("text", ["SECRET", "Höhen “2024”\r\nS//NOFORN\r\n"])
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_level_in_ascii_letters_is_kept(holder, text, encoding):
    convert(holder(text.encode(encoding)), metadata=OPEN)
    with esm.open("out.tif") as dataset:
        assert dataset.metadata.classification == "secret"


@pytest.mark.parametrize("holder", [in_tag, in_archive])
@pytest.mark.parametrize(("text", "encoding"), MARKED)
def test_a_level_with_lost_letters_stops_the_work(holder, text, encoding):
    with pytest.raises(esm.EsmError, match=r"marking|classif"):
        convert(holder(text.encode(encoding)), metadata=OPEN)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16"])
def test_text_that_cannot_be_searched_stops_the_work(encoding):
    with pytest.raises(esm.ConformanceError, match="README, which is not UTF-8"):
        convert(in_archive("ПОВЕРИТЕЛНО".encode(encoding)))
    with pytest.raises(esm.ConformanceError, match="tag 270, which is not UTF-8"):
        convert(in_tag("ПОВЕРИТЕЛНО".encode(encoding)))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_licence_is_not_refused_for_its_encoding(encoding):
    with esm.open(in_archive(HARMLESS.encode(encoding), "LICENCE.txt")) as dataset:
        assert not dataset.metadata.marking.banner
        assert not dataset.findings


@pytest.mark.parametrize(("text", "encoding"), [("Иванов", "cp1251"), ("国土地理院", "shift-jis")])
def test_a_name_in_another_script_is_not_refused(text, encoding):
    convert(in_tag(text.encode(encoding), 305), metadata=OPEN)


def test_a_copyright_sign_that_is_not_utf_8_is_reported_and_not_refused():
    findings = convert(in_tag(b"\xa9 2024 Example", 33432))
    assert [f.location for f in findings if f.rule == "text/encoding"] == ["tag 33432"]
