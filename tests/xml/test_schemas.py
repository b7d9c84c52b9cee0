import functools
import hashlib
import http.server
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from lxml import etree

from esm_bindings import ipr, xima
from esm_model.errors import SetupError
from esm_model.xml import parse, schemas
from esm_model.xml.schemas import Store, store, xsd_findings
from esm_model.xml.schemas.validation import compile_schemas
from tests.reference import ROOT, XSD, corpus, needs_schemas, xsd_errors
from tests.xml.samples import COLLECTION, GRID

SCHEMA = '<schema xmlns="http://www.w3.org/2001/XMLSchema" %s</schema>'
FILES = {
    "a.example/a.xsd": SCHEMA
    % """targetNamespace="urn:a" xmlns:b="urn:b">
    <import namespace="urn:b" schemaLocation="../a-copy-that-we-lack/b.xsd"/>
    <element name="a" type="b:Small"/>""",
    "b.example/1/b.xsd": SCHEMA
    % """targetNamespace="urn:b">
    <simpleType name="Small"><restriction base="byte"/></simpleType>""",
}
ENTRY = (
    SCHEMA
    % """><import namespace="urn:a" schemaLocation="http://a.example/a.xsd"/>
    <import namespace="urn:b" schemaLocation="../b.example/1/b.xsd"/>"""
)


def make_store(folder, address=""):
    """Return a store with an empty cache. The files that it wants are in `folder / "source"`."""
    lock = ""
    for name, text in FILES.items():
        (folder / "source" / name).parent.mkdir(parents=True)
        (folder / "source" / name).write_bytes(text.encode())
        digest = hashlib.sha256(text.encode()).hexdigest()
        lock += f"{name}\t{address and address + name}\t{digest}\n"
    (folder / "project").mkdir()
    (folder / "project" / "all.xsd").write_text(ENTRY)
    (folder / "upstream.lock").write_text(lock)
    return Store(folder, folder / "cache")


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def server(tmp_path, monkeypatch):
    """The address of a server on this machine for `tmp_path / "source"`."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "*")
    handler = functools.partial(Handler, directory=tmp_path / "source")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{running.server_port}/"
        running.shutdown()


def test_each_namespace_has_one_location_whatever_an_import_says(tmp_path):
    mine = make_store(tmp_path)
    assert mine.is_empty()
    mine.install(tmp_path / "source")
    assert contents(mine.cache) == FILES
    schema = compile_schemas(mine)
    assert [schema(etree.XML(f'<a xmlns="urn:a">{n}</a>')) for n in (127, 128)] == [True, False]


def test_install_downloads_when_given_no_folder(tmp_path, server):
    mine = make_store(tmp_path, server)
    mine.install()
    assert contents(mine.cache) == FILES


DAMAGE = {"missing": lambda path: path.unlink(), "altered": lambda path: path.write_text("<a/>")}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("download", [False, True])
def test_a_failed_install_names_the_file_and_writes_nothing(tmp_path, server, damage, download):
    mine = make_store(tmp_path, server)
    DAMAGE[damage](tmp_path / "source/b.example/1/b.xsd")
    cause = "404" if download and damage == "missing" else damage
    with pytest.raises(SetupError, match=rf"b\.xsd.*{cause}"):
        mine.install(None if download else tmp_path / "source")
    assert not mine.cache.exists()


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_in_the_cache_is_named_and_install_mends_it(tmp_path, damage):
    mine = make_store(tmp_path)
    mine.install(tmp_path / "source")
    DAMAGE[damage](mine.cache / "b.example/1/b.xsd")
    (mine.cache / "notes.txt").write_text("mine")
    with pytest.raises(SetupError, match=rf"b\.xsd: .*{damage}.*esm schemas install"):
        compile_schemas(mine)
    mine.install(tmp_path / "source")
    assert contents(mine.cache) == FILES | {"notes.txt": "mine"}


def test_a_file_without_an_address_cannot_be_downloaded(tmp_path):
    with pytest.raises(SetupError, match=r"no address.*--from DIR"):
        make_store(tmp_path).install()


@pytest.mark.parametrize("name", ["../a.xsd", "a/../../a.xsd", "/a.xsd", "C:\\a.xsd"])
def test_a_name_in_the_lock_cannot_leave_the_cache(tmp_path, name):
    (tmp_path / "upstream.lock").write_text(f"# A comment\n{name}\t\t{'0' * 64}\n")
    with pytest.raises(SetupError, match=r"upstream\.lock:2: expected a relative name"):
        Store(tmp_path, tmp_path / "cache").install(tmp_path)


def test_where_the_cache_is(tmp_path, monkeypatch):
    monkeypatch.delenv("ESM_SCHEMAS", raising=False)
    assert schemas.default_store() == Store(ROOT / "schemas", ROOT / "schemas" / "cache")
    monkeypatch.setattr(store, "_default_folders", lambda: (tmp_path / "wheel", None))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}.get(sys.platform, ".cache")
    assert schemas.default_store().cache == Path.home() / usual / "esm-model" / "schemas"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    if sys.platform != "win32":
        assert schemas.default_store().cache == tmp_path / "esm-model" / "schemas"
    monkeypatch.setenv("ESM_SCHEMAS", str(tmp_path / "mine"))
    assert schemas.default_store().cache == tmp_path / "mine"


def test_without_schemas_validation_never_passes(tmp_path, monkeypatch):
    monkeypatch.setenv("ESM_SCHEMAS", str(tmp_path))
    assert not schemas.available()
    with pytest.raises(SetupError, match="esm schemas install"):
        xsd_findings(etree.XML(GRID))


@needs_schemas
def test_the_lock_pins_the_official_files(tmp_path, monkeypatch):
    monkeypatch.setenv("ESM_SCHEMAS", str(tmp_path))
    assert schemas.install(XSD) == tmp_path
    assert schemas.available()
    assert len(list(tmp_path.rglob("*.xsd"))) == len(list(XSD.rglob("*.xsd")))


@pytest.mark.usefixtures("official_schemas")
class TestFindings:
    def test_each_thread_gets_its_own_findings(self):
        texts = [COLLECTION, GRID.replace("47 7.5", "47 x")] * 8
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda text: xsd_findings(etree.XML(text), "a.gml"), texts))
        assert not any(found[::2])
        for findings in found[1::2]:
            assert {(each.rule, each.location) for each in findings} == {("xml/xsd", "a.gml:12")}
            assert "'gml:pos'" in findings[0].message

    @pytest.mark.parametrize("path", corpus("gml/*", "metadata/*"))
    def test_verdicts_match_an_independent_checker(self, path):
        root = parse(path.read_bytes()).root
        assert bool(xsd_findings(root)) == bool(xsd_errors(etree.tostring(root)))

    @pytest.mark.parametrize(
        ("text", "valid"),
        [
            (f'<IPR xmlns="{ipr.NAMESPACE}"><IPR_NAMES/><IPR_EXPLOITATION/></IPR>', True),
            (f'<IPR xmlns="{ipr.NAMESPACE}"><IPR_PROTECTION><a/></IPR_PROTECTION></IPR>', False),
            (f'<Video xmlns="{xima.NAMESPACE}"><fileURI>a:b</fileURI></Video>', True),
            (f'<Video xmlns="{xima.NAMESPACE}"/>', False),
        ],
    )
    def test_our_own_schemas(self, text, valid):
        assert (xsd_findings(etree.XML(text)) == []) == valid
