import pytest

import esm_model as esm
from tests import alps
from tests.alps import rules

TOML = 'title = "Höhen"\nclassification = "Top Secret"\ncreated = "2024-05-17"\nlineage = ""\n'
MEANT = esm.Metadata(title="Höhen", classification="topSecret", created="2024-05-17")


def read(tmp_path, data):
    (tmp_path / "producer.toml").write_bytes(data)
    findings = []
    return esm.read_metadata(tmp_path / "producer.toml", findings=findings), rules(findings)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_utf_8_with_any_line_end(tmp_path, encoding, line_end):
    assert read(tmp_path, TOML.replace("\n", line_end).encode(encoding)) == (MEANT, set())


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("text", [TOML, 'title = "©"'])
def test_another_encoding_is_refused_with_advice(tmp_path, encoding, text):
    with pytest.raises(esm.ReadError, match=r"producer\.toml: line 1: .*Save the file as UTF-8"):
        read(tmp_path, text.encode(encoding))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("vertical_accuracy_m = 4,5", "line 2.*decimal point"),
        ('vertical_accuracy_m = "4,5"', "line 2: vertical_accuracy_m.*not '4,5'"),
        ('organization = "x"', "line 2: .*did you mean 'organisation'"),
        ("created = 17/05/2024", "as 2024-05-17"),
        ("created = 2026-1-5", "as 2024-05-17"),
        ('created = "5-1-2026"', "line 2: created.*2024-05-17"),
        ("edition = 1.10", "line 2: edition.*in quotes"),
        ("sheet = 12_34", "line 2: sheet.*in quotes"),
        ("sheet = 0123", "in quotes"),
        ("classification = secret", "in quotes"),
        ('title = "again"', "line 2"),
        pytest.param(f"edition = {'9' * 5000}", "thousands of digits", id="long"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, cause):
    with pytest.raises(esm.ReadError, match=f"producer.toml.*{cause}"):
        read(tmp_path, f'title = "a"\n{line}\n'.encode())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_model_json_in_other_encodings(tmp_path, encoding):
    coverage = alps.COVERAGE.replace(metadata=alps.SECRET)
    (tmp_path / "a.json").write_bytes(coverage.model_dump_json().encode(encoding))
    assert esm.open(tmp_path / "a.json").coverages == (coverage,)


def test_model_json_in_a_code_page_is_refused_with_advice(tmp_path):
    (tmp_path / "a.json").write_bytes('{\n"id": "Höhe"}'.encode("cp1252"))
    with pytest.raises(esm.ReadError, match=r"a\.json: line 2: .*Save the file as UTF-8"):
        esm.open(tmp_path / "a.json")


def test_a_repeated_key_cannot_hide_a_marking(tmp_path):
    text = alps.COVERAGE.replace(metadata=alps.SECRET).model_dump_json()
    (tmp_path / "a.json").write_text(text[:-1] + ', "metadata": {}}', encoding="utf-8")
    with pytest.raises(esm.ReadError, match="'metadata' appears twice"):
        esm.open(tmp_path / "a.json")


def test_whole_numbers_as_text_and_dates_without_zeros(tmp_path):
    meant = esm.Metadata(edition="2", sheet="1234", created="2026-01-05")
    assert read(tmp_path, b'edition=2\nsheet = 1234 # Bern\ncreated="2026-1-5"') == (meant, set())


def test_a_code_may_be_spelt_as_people_write_it(tmp_path):
    (path := tmp_path / "p.toml").write_text(
        'surface = "dtm"\nstatus = "Ongoing"\nmaintenance = "as needed"\n'
        '[[contacts]]\nperson = "A"\nrole = "Point of contact"\n'
        '[[quality_reports]]\nkind = "DQ_FormatConsistency"\nspecification = "B"'
    )
    facts = esm.read_metadata(path)
    assert (facts.surface, facts.status, facts.maintenance) == ("DTM", "onGoing", "asNeeded")
    assert facts.contacts[0].role == "pointOfContact"
    assert facts.quality_reports[0].kind == "FormatConsistency"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[contacts]\nperson = "A"', r"line 2: contacts: .* under a line \[\[contacts\]\]"),
        ('sources = ["A"]', r"line 2: sources: .* under a line \[\[sources\]\]"),
        ('[translations.fr]\ntitle = "A"', "line 2: translations.fr: .* such as fra"),
    ],
)
def test_a_table_in_the_wrong_form_is_told_the_right_one(tmp_path, text, cause):
    (path := tmp_path / "p.toml").write_text(f'title = "T"\n{text}')
    with pytest.raises(esm.ReadError, match=cause):
        esm.read_metadata(path)
