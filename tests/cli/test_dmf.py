"""`esm dmf` on many files, outside ESM and with explanations, and records as producers' files."""

from pathlib import Path

import pytest
from lxml import etree

import esm_model as esm
from esm_model.conversion import record_batches
from tests.dmf.support import ALPS, COMPLETE, words
from tests.formats.rasters import HEIGHTS, gdal_file
from tests.reference import CORPUS, needs_reference, xsd_errors

SMALL = ALPS.replace(grid=ALPS.grid.replace(width=2, height=1))


def gml(name, *titles, **facts):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    coverages = [
        SMALL.replace(id=f"c{n}", metadata=COMPLETE.replace(title=title, **facts))
        for n, title in enumerate(titles or [name])
    ]
    Path(name).write_bytes(esm.to_gml(coverages, findings=[]))
    return name


def said(path, xpath="RSTITLE"):
    return words(etree.parse(path).getroot(), xpath)[0]


def records(folder="out", xpath="RSTITLE"):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): said(path, xpath) for path in files}


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8")
    return path


def test_a_folder_is_mapped_past_a_bad_file(cli):
    gml("in/a.gml"), gml("in/sub/b.xml")
    Path("in/aa.gml").write_text("<cut")
    Path("in/notes.xml").write_text("<notes/>")
    Path("in/record.xml").write_bytes(esm.to_dmf(SMALL))
    esm.write("in/c.tif", SMALL, [[1, 2]], sidecars=True, findings=[])
    done = cli("dmf", "in", "-o", "out")
    assert records() == {
        "a.dmf.xml": "in/a.gml",
        "sub/b.dmf.xml": "in/sub/b.xml",
        "c.dmf.xml": "Alps",
    }
    assert done.status == 2
    assert "aa.gml" in done.err
    assert "3 records written to out; 1 failed" in done.err


@pytest.mark.parametrize("line", ["dmf {} -o out/", "combine {} all.jp2"])
def test_what_holds_for_many_files_is_said_once(cli, line):
    names = [str(gdal_file(Path(f"{name}.tif"), HEIGHTS)) for name in "abcde"]
    done = cli(*line.format(" ".join(names)).split(), "--vertical-crs", "3855")
    assert done.status == 0
    assert done.err.count("metres are assumed") == 1
    assert "in 5 files: a.tif, b.tif, c.tif and 2 more" in done.err


def test_an_interrupted_batch_still_gives_its_findings(cli, monkeypatch):
    write_records = record_batches.write_records

    def interrupted(*arguments, **options):
        yield from write_records(*arguments, **options)
        raise KeyboardInterrupt

    monkeypatch.setattr(record_batches, "write_records", interrupted)
    names = [str(gdal_file(Path(f"{name}.tif"), HEIGHTS)) for name in "ab"]
    done = cli("dmf", *names, "-o", "out/", "--vertical-crs", "3855")
    assert done.status != 0
    assert "metres are assumed" in done.err


def test_records_never_share_a_name(cli):
    sources = [
        gml("x/a.gml"),
        gml("y/a.gml"),
        gml("y/A.xml"),
        gml("b.gml", "b0", "b1"),
        gml("b.0.gml"),
    ]
    assert cli("dmf", *sources, "-o", "out").status == 0
    assert records() == {
        "a.gml.dmf.xml": "x/a.gml",
        "a.gml-2.dmf.xml": "y/a.gml",
        "A.xml.dmf.xml": "y/A.xml",
        "b.0.dmf.xml": "b.0.gml",
        "b.0-2.dmf.xml": "b0",
        "b.1.dmf.xml": "b1",
    }


def test_records_never_share_an_identifier(cli):
    done = cli("dmf", gml("a.gml", "same"), gml("b.gml", "same"), "-o", "out")
    assert (done.status, len(set(records(xpath="MDSID").values()))) == (0, 2)
    assert "the dataset of a.dmf.xml again" in done.err
    done = cli("dmf", gml("c.gml", record_id="r"), gml("d.gml", record_id="r"), "-o", "stated")
    assert (done.status, list(records("stated"))) == (2, ["c.dmf.xml"])
    Path("p.toml").write_text('record_id = "r"')
    done = cli("dmf", "a.gml", "b.gml", "--metadata", "p.toml", "-o", "given")
    assert (done.status, Path("given").exists()) == (2, False)


def test_a_record_is_replaced_only_on_request_and_never_if_it_is_an_input(cli):
    assert cli("dmf", gml("a.gml"), "-o", "out/").status == 0
    assert cli("dmf", gml("a.gml", "new"), "-o", "out").status == 2
    assert records() == {"a.dmf.xml": "a.gml"}
    assert cli("dmf", "a.gml", "-o", "out", "--overwrite").status == 0
    done = cli("dmf", "out/a.dmf.xml", "-o", "out", "--overwrite")
    assert (done.status, records()) == (2, {"a.dmf.xml": "new"})


def test_several_records_need_a_folder(cli):
    assert "-o" in cli("dmf", gml("a.gml"), gml("b.gml")).err
    assert "-o DIR/" in cli("dmf", gml("two.gml", "one", "two")).err


def test_a_marking_beside_a_source_counts_in_a_batch(cli):
    gml("in/a.gml"), gml("in/b.gml")
    Path("in/a.DMF.xml").write_bytes(esm.to_dmf(SMALL, esm.Metadata(classification="secret")))
    assert cli("dmf", "in", "-o", "out").status == 0
    levels = records(xpath="//gmd:classification")
    assert levels == {"a.dmf.xml": "secret", "b.dmf.xml": "unclassified"}


def test_a_coverage_outside_esm_maps_as_it_stands(cli):
    grid = esm.RectifiedGrid.from_origin(crs=3035, x=42e5, y=265e4, spacing=2, width=2, height=2)
    field = esm.RangeField(name="h", unit="ft", sample_type="float64")
    coverage = esm.Coverage(id="n", domain=grid, fields=[field])
    Path("n.gml").write_bytes(esm.to_gml(coverage, "gmlcov", findings=[]))
    assert cli("dmf", "n.gml").status == 1
    record = esm.from_dmf(cli("dmf", "n.gml", "--profile", "gmljp2").out, findings=[])
    assert (record.coverage.grid, record.coverage.fields[0].unit) == (grid, "ft")
    assert cli("dmf", "n.gml", "--profile", "gmljp2", "--unit", "m").status == 2


@needs_reference
def test_every_public_document_with_a_coverage_maps_to_a_valid_record(cli):
    done = cli("dmf", CORPUS / "gml", "--profile", "gmljp2", "-o", "out", "-j", 1)
    mapped = {name.partition(".")[0] for name in records()}
    templates = {"inspire_el_template", "ogc_v20_gmljp2Template"}  # with no numbers in them
    assert {path.stem for path in (CORPUS / "gml").iterdir()} - mapped == templates
    assert "2 failed" in done.err
    assert [e for path in Path("out").iterdir() for e in xsd_errors(path.read_bytes())] == []


def test_the_explanation_shows_the_documents_own_values(cli):
    edit(gml("a.gml", "Alps"), ">0 0.02<", ">0.0 2e-2<")
    done = cli("dmf", "a.gml", "--explain", "-o", "r.xml")
    lines = [" ".join(line.split()) for line in done.out.splitlines()]
    at = lines.index("GRSPREP.resolution GML offsetVector 0.0 2e-2 | -0.0125 0 -> 0.02 | 0.0125")
    assert lines[at + 1].endswith("MD_Dimension/resolution/gco:Measure")
    assert {"RSTITLE metadata.title -> Alps", "MDSTD.version (fixed) -> 2.0"} <= set(lines)
    assert "RSRQR.ALE metadata.vertical_accuracy_m -> 4" in lines
    piped = cli("dmf", "a.gml", "--explain")
    assert (piped.out, piped.err) == (Path("r.xml").read_text(), done.out)


def test_a_target_named_as_a_record_gets_one(cli):
    assert cli("convert", gml("a.gml"), "b.DMF.xml").status == 0
    assert Path("b.DMF.xml").read_text() == cli("dmf", "a.gml").out
    assert "does not go in a .dmf.xml" in cli("convert", "a.gml", "c.dmf.xml", "--to", "gmlcov").err
    esm.write("d.dmf.xml", SMALL, [[3, 7]], findings=[])
    assert said("d.dmf.xml", "GRCINF.maxValue") == "7"


def test_the_gml_identifier_is_not_displaced_by_the_files_name(cli):
    esm.write("a.gml", SMALL.replace(metadata=esm.Metadata()), [[1, 2]], to="gmlcov", findings=[])
    text = Path("a.gml").read_text()
    start, end = text.index("<gmlcov:metadata"), text.rindex("</gmlcov:metadata>") + 18
    named = '<gml:identifier codeSpace="urn:x">ID</gml:identifier><gml:boundedBy>'
    Path("a.gml").write_text((text[:start] + text[end:]).replace("<gml:boundedBy>", named, 1))
    assert cli("dmf", "a.gml", "-o", "r.xml").status == 0
    assert said("r.xml", "RSID") == "ID"


def test_an_edited_record_goes_back_into_the_file_and_lowers_no_marking(cli):
    secret = SMALL.replace(metadata=COMPLETE.replace(classification="secret"))
    esm.write("a.jp2", secret, [[1, 2]], findings=[])
    before = esm.open("a.jp2").metadata
    credit = "<gmd:credit><gco:CharacterString>Thanks</gco:CharacterString></gmd:credit>"
    for old, new in (("</gmd:abstract>", f"</gmd:abstract>{credit}"), ("Thanks", "Many thanks")):
        cli("dmf", "a.jp2", "-o", "r.xml", "--overwrite")
        edit(edit("r.xml", old, new), "secret", "unclassified")
        done = cli("convert", "a.jp2", "a.jp2", "--overwrite", "--metadata", "r.xml")
        assert (done.status, "never lowered" in done.err) == (0, True)
    after = esm.open("a.jp2").metadata
    assert after.replace(carried=()) == before
    assert ["Many thanks" in part.xml for part in after.carried] == [True]


def test_a_record_does_not_give_other_data_the_name_of_its_file(cli):
    for name in ("a.jp2", "b.jp2"):
        esm.write(name, SMALL.replace(metadata=COMPLETE), [[1, 2]], findings=[])
    cli("dmf", "a.jp2", "-o", "r.xml")
    assert cli("convert", "b.jp2", "c.jp2", "--metadata", "r.xml").status == 0
    with esm.open("c.jp2") as dataset:
        assert dataset.metadata.identifier == "c.jp2"


@pytest.mark.parametrize(("xml", "cause"), [("<cut", "p.xml"), ("<a/>", "expected MI_Metadata")])
def test_a_producers_xml_that_is_no_record_is_refused(cli, xml, cause):
    Path("p.xml").write_text(xml)
    done = cli("dmf", gml("a.gml"), "--metadata", "p.xml")
    assert (done.status, cause in done.err, done.out) == (2, True, "")


@pytest.mark.parametrize(
    ("toml", "line", "cause"),
    [
        ('[[contacts]]\nperson="a"\nrole="user"\n[[contacts]]\nperson="b"\nrole="boss"', 6, "role"),
        ('title="a"\n[[links]]\nname="a"', 2, "url"),
        ('[[contacts]]\nperson="a"\nclassification="secret"', 3, "above the first"),
        ('[[contacts]]\nperson="a"\nphone=1.10', 3, "quotes"),
        ('title="a"\n[translations.fra]\ntitel="b"', 3, "did you mean 'title'"),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_line(tmp_path, toml, line, cause):
    (path := tmp_path / "p.toml").write_text(toml)
    with pytest.raises(esm.ReadError, match=cause) as caught:
        esm.read_metadata(path)
    assert caught.value.location == f"line {line}"


def test_a_table_may_have_blanks_and_numbers_for_texts(tmp_path):
    (path := tmp_path / "p.toml").write_text('[[contacts]]\nperson="a"\ncity=""\npostal_code=1234')
    assert esm.read_metadata(path).contacts == (esm.Contact(person="a", postal_code="1234"),)
