"""The rows of the mapping that a change to the bindings touches."""

import pytest

from codegen.__main__ import main
from codegen.changes import Difference
from codegen.project import Project
from codegen.rows import _uses, rows_touched
from codegen.saving import read_folder
from esm_model.dmf.mapping import TABLE
from esm_model.xml.schemas import Store
from tests.reference import ROOT


@pytest.mark.parametrize(
    ("name", "older", "newer"),
    [
        ("gmd.CI_Telephone_Type.voice", ["RSRPTY.phone"], []),
        ("gmd.MD_TopicCategoryCode_PropertyType.md_topic_category_code", ["RSTOPIC"], []),
        ("gmd.MD_SecurityConstraints_Type.classification", ["RSSCST", "MDSCST"], []),
        ("gmd.MD_Metadata_Type.metadata_extension_info", [], []),
        ("mdb_cit.CI_Telephone_Type.number", [], ["RSRPTY.phone", "RSRPTY.fax"]),
        ("mdb_mri.AbstractMD_Identification_Type.purpose", [], ["RSPURP"]),
        ("mdb_mrl.LI_Lineage_Type.statement", [], ["RSLING"]),
        ("mdb_mrc.MD_SampleDimension_Type.max_value", [], ["GRCINF.maxValue"]),
    ],
)
def test_a_field_leads_to_its_rows(name, older, newer):
    assert dict(rows_touched(Difference("removed", name))) == {
        "rows in ISO 19139:": older,
        "rows in ISO 19115-3:": newer,
    }


@pytest.mark.parametrize(("gained", "rows"), [((), []), (("required",), ["RSSERI"])])
def test_a_new_field_touches_rows_only_if_it_is_required(gained, rows):
    added = Difference("added", "gmd.CI_Series_Type.issn", gained=gained)
    assert dict(rows_touched(added))["rows in ISO 19139:"] == rows


def test_every_row_is_followed_in_both_encodings():
    for uses in _uses().values():
        assert {id for name, ids in uses.items() if name.count(".") == 2 for id in ids} == {
            *TABLE.by_id
        }


def test_the_report_has_the_rows_under_each_change(monkeypatch, capsys):
    files = read_folder(ROOT / "generated/esm_bindings")
    name = "mdb_cit/_citation.py"
    files[name] = files[name].replace("    number_type:", "    kind:")
    monkeypatch.setattr(Project, "generate", lambda *_: files)
    monkeypatch.setattr(Store, "is_empty", lambda _: False)
    assert main(["--check"]) == 1
    assert capsys.readouterr().out.splitlines()[:3] == [
        "removed mdb_cit.CI_Telephone_Type.number_type",
        "    rows in ISO 19115-3: RSRPTY.phone, RSRPTY.fax",
        "added   mdb_cit.CI_Telephone_Type.kind",
    ]
