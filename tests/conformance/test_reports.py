import hashlib
import json
import os
import shutil
import subprocess
from importlib.metadata import version
from types import SimpleNamespace

import jsonschema
import lxml.html
import pytest
from lxml import etree

from esm_model import validate
from esm_model.cli import run
from tests import alps
from tests.conformance.cases_boxes import NO_FLAG, edited
from tests.conformance.files import saved, written

# Windows allows few of these in a file's name.
NAME = "a&amp;'b.jp2" if os.name == "nt" else "<img src=x onerror=document.title='ran'>\"&amp;.jp2"
TITLE = "<script>document.title='ran'</script><b>bold</b>"


@pytest.fixture
def esm(capsys, tmp_path, monkeypatch):
    """Run a command in a folder that holds a sound and a faulty file."""
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "good.jp2", written())
    saved(tmp_path, "bad.jp2", NO_FLAG(written(metadata=alps.SECRET)))

    def call(*arguments):
        status = run(list(arguments))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call


def test_exit_status(esm, tmp_path):
    saved(
        tmp_path,
        "odd.jp2",
        edited("xml ", lambda xml: xml.replace(b"UTF-8", b"latin1", 1) + "<!--é-->".encode())(
            written()
        ),
    )
    assert esm("validate", "good.jp2", "odd.jp2").status == 0
    assert esm("validate", "odd.jp2", "--strict").status == 1
    assert esm("validate", "good.jp2", "bad.jp2").status == 1
    assert esm("validate", "good.jp2", "--profile", "none").status == 2


def test_a_missing_file_does_not_stop_the_rest(esm):
    result = esm("validate", "absent.jp2", "bad.jp2", "good.jp2")
    assert result.status == 2
    assert "absent.jp2: No such file" in result.err
    assert result.out.endswith("1 of 3 conform; 1 cannot be read\n")


def test_people_see_a_fault_once_with_all_its_ids(esm):
    out = esm("validate", "bad.jp2", "--quick").out
    assert "SWE SECRET // REL TO SWE, FRA): does not conform: 1 error" in out
    assert out.count("expected 67 in it") == 1
    assert "rreq@36: error [dgiwg-104/A.2.14]" in out
    assert "also under gmljp2/20" in out
    assert "not checked: jp2/samples" in out


def test_json_follows_its_schema(esm):
    result = json.loads(
        esm("validate", "good.jp2", "bad.jp2", "absent.jp2", "--json", "--quick").out
    )
    jsonschema.validate(result, json.loads(esm("rules", "--report-schema").out))
    good, bad, absent = result["files"]
    assert result["version"] == 1
    assert (good["path"], good["conforms"], good["reasons"]) == ("good.jp2", True, {})
    assert (absent["conforms"], bool(absent["error"])) == (False, True)
    assert {(f["rule"], f["fault"]) for f in bad["findings"]} >= {
        ("dgiwg-104/A.2.14", 0),
        ("gmljp2/20", 0),
    }
    listed = [rule["id"] for rule in json.loads(esm("rules", "--json").out)["rules"]]
    assert list(bad["rules"]) == listed
    assert set(bad["rules"].values()) == {"passed", "failed", "not-applicable", "not-checked"}


def test_rules_by_profile(esm):
    assert "esm-jp2/5" in esm("rules").out
    out = esm("rules", "--profile", "gmljp2").out
    assert "gmljp2/20" in out
    assert "esm-jp2/5" not in out


def test_junit(esm, tmp_path):
    assert (
        esm("validate", "good.jp2", "bad.jp2", "absent\1.jp2", "--quick", "--junit", "r.xml").status
        == 2
    )
    good, bad, absent = root = etree.parse(tmp_path / "r.xml").getroot()
    assert [suite.get("failures") for suite in (good, bad, root)] == ["0", "4", "4"]
    assert (absent.get("name"), absent.get("errors")) == ("absent\\x01.jp2", "1")
    assert "67" in bad.xpath("testcase[starts-with(@name, 'gmljp2/20 ')]/failure/@message")[0]
    assert good.xpath("testcase[starts-with(@name, 'jp2/samples')]/skipped")


def test_a_report_replaces_a_report_and_never_data(esm, tmp_path):
    assert [esm("validate", "good.jp2", "--junit", "r.xml").status for _ in range(2)] == [0, 0]
    result = esm("validate", "--html", "good.jp2", "bad.jp2")
    assert (result.status, result.out) == (2, "")
    assert (tmp_path / "good.jp2").read_bytes() == written()


def test_the_page_in_a_browser(esm, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not browser:
        pytest.skip("needs chromium")
    pytest.importorskip("matplotlib")
    saved(tmp_path, NAME, NO_FLAG(written(metadata=alps.SECRET.replace(title=TITLE))))
    assert esm("validate", "good.jp2", NAME, "--html", "r.html").status == 1
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync
        --disable-background-networking --disable-component-update --dump-dom""".split()  # noqa: SIM905
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        browser,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "r.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, timeout=120, check=True).stdout
    page = lxml.html.fromstring(shown.decode())

    banner = "SWE SECRET // REL TO SWE, FRA"
    assert page.body[0].text == banner
    assert page.findtext(".//title").startswith(banner)
    assert [heading.text_content() for heading in page.iter("h2")] == [NAME, "good.jp2"]
    assert page.find_class("title")[0].text_content() == TITLE
    assert not page.xpath("//script | //b | //link | //*[@onerror]")
    assert [source[:22] for source in page.xpath("//@src")] == ["data:image/png;base64,"] * 2
    assert {link[1:] for link in page.xpath("//@href")} <= set(page.xpath("//@id"))
    assert page.xpath("//section[1]//tr[td/code = 'gmljp2/20']/td/span[@class = 'failed']")


@pytest.mark.parametrize("other", ["unmarked", "unreadable"])
def test_a_report_that_covers_a_file_with_no_known_marking_says_so(esm, tmp_path, other):
    unmarked = written(metadata=alps.PRODUCER.replace(classification=None))
    saved(tmp_path, "other.jp2", unmarked if other == "unmarked" else b"damaged")
    (tmp_path / "bad.jp2").unlink()

    def banner(*paths):
        esm("validate", *paths, "--html", "r.html")
        return lxml.html.parse("r.html").findtext(".//header")

    assert banner("good.jp2") == "UNCLASSIFIED"
    expected = "UNCLASSIFIED // INCLUDES FILES WITH NO KNOWN MARKING"
    assert banner("good.jp2", "other.jp2") == validate(tmp_path).marking.banner == expected


def test_a_report_says_what_it_judged_and_when(esm, tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    saved(tmp_path, "good.jp2.aux.xml", b"<PAMDataset/>")
    digests = {
        name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
        for name in ("good.jp2", "good.jp2.aux.xml", "bad.jp2")
    }
    deep = json.loads(esm("validate", "good.jp2", "--deep", "--json", "--html", "r.html").out)
    shallow = json.loads(esm("validate", "good.jp2", "--quick", "--json").out)
    (file,) = deep["files"]
    assert (file["sha256"], shallow["files"][0]["sha256"]) == (digests["good.jp2"], None)
    assert file["sha256_beside"] == {"good.jp2.aux.xml": digests["good.jp2.aux.xml"]}
    assert (deep["date"], deep["product_version"]) == ("2023-11-14T22:13:20Z", version("esm-model"))
    assert (deep["deep"], shallow["deep"]) == (True, False)
    assert set(deep["not_checked"]) < set(shallow["not_checked"])
    page = lxml.html.parse(tmp_path / "r.html").getroot().text_content()
    for text in (file["sha256"], deep["date"], deep["product_version"], *deep["not_checked"]):
        assert text in page
    assert validate(tmp_path, deep=True).digests == digests
