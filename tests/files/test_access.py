"""An output of a classified source is no more open on disk than that source."""

import os
import stat
import struct
from pathlib import Path

import pytest

import esm_model as esm
from esm_model import content
from esm_model.cli import run
from tests import alps
from tests.delivery.support import deliver, dem, marked, side_by_side
from tests.formats.packing import pack

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs modes")

NOTE = content.Content(kind="box", label="note.xml", xml="<note/>")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = os.umask(0o022)
    yield
    os.umask(earlier)


def source(name, mode, metadata=alps.SECRET, **options):
    path = marked(Path(name), metadata, **options)
    for each in Path().glob(f"{name}*"):
        each.chmod(mode)
    return path


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def modes(pattern):
    found = [*Path().glob(pattern), *Path().glob(f"{pattern}/**/*")]
    return {mode(path) for path in found}


def convert(name, target="b.tif", **options):
    esm.convert(name, target, overwrite=True, findings=[], **options)
    return mode(target)


@pytest.mark.parametrize(
    ("metadata", "expected"), [(alps.SECRET, {0o600, 0o700}), (alps.PRODUCER, {0o644, 0o755})]
)
@pytest.mark.parametrize(
    "command",
    [
        "convert a.jp2 out.jp2 --sidecars",
        "convert a.jp2 out.json",
        "convert a.zip out.mime",
        "combine a.jp2 out.jp2",
        "dmf a.jp2 -o out.dmf.xml",
        "dmf in -o out/records",
        "preview a.jp2 -o out.png",
        "collection a.jp2 out/tiles --tile-size 10",
        "content add a.jp2 box note.xml -o out.jp2",
        "validate a.jp2 --html out.html --junit out.xml",
        "content extract a.jp2 out/content",
    ],
)
def test_every_output_and_folder(command, metadata, expected):
    if command.startswith("preview"):
        pytest.importorskip("matplotlib")
    content.add(source("a.jp2", 0o600, metadata), NOTE.replace(label="first.xml"))
    pack(Path("a.zip"), {"a.jp2": Path("a.jp2").read_bytes()})
    Path("a.zip").chmod(0o600)
    Path("in/below").mkdir(parents=True)
    Path("in/below/a.jp2").hardlink_to("a.jp2")
    Path("note.xml").write_text("<note/>")
    assert run(command.split()) == 0
    assert modes("out*") in (expected, {min(expected)})


@pytest.mark.parametrize(
    ("given", "umask", "expected"),
    [
        (0o640, 0o022, 0o640),
        (0o400, 0o022, 0o600),
        (0o644, 0o002, 0o644),
        (0o666, 0o027, 0o640),
        (0o660, 0o002, 0o660),
    ],
)
def test_the_umask_holds_too_and_the_owner_keeps_the_right_to_write(given, umask, expected):
    source("a.tif", given)
    os.umask(umask)
    assert convert("a.tif") == expected


def test_a_file_that_is_replaced_keeps_only_what_both_allow():
    source("a.tif", 0o640), source("b.tif", 0o666, alps.PRODUCER), source("c.tif", 0o600)
    assert (convert("a.tif"), convert("a.tif", "c.tif")) == (0o640, 0o600)


def test_the_producer_can_classify_a_source():
    dem(Path("a.tif")).chmod(0o600)
    assert convert("a.tif", vertical_crs=5773, metadata=alps.SECRET) == 0o600
    deliver("a.tif", "out", metadata=alps.SECRET)
    assert modes("out") == {0o600, 0o700}


def test_a_private_sidecar_or_part_counts():
    esm.convert(source("a.tif", 0o644), "c.tif", sidecars=True, findings=[])
    Path("c.dmf.xml").chmod(0o600)
    assert convert("c.tif") == 0o600
    source("part.tif", 0o640)
    assert convert(side_by_side(Path("v.vrt"), "part.tif"), "d.tif") == 0o640


def test_of_several_sources_the_strictest_classified_one_counts():
    sources = [source("a.tif", 0o640), source("b.tif", 0o644, x=8)]
    sources.append(source("c.tif", 0o600, alps.PRODUCER, x=9))
    esm.combine(sources, "all.jp2", findings=[])
    deliver(sources, "out", metadata=None)
    assert modes("all.*") == modes("out/a.*") == modes("out/collection.*") == {0o640}
    assert (mode("out"), modes("out/[bc].*")) == (0o750, {0o644})


def test_a_tile_is_as_private_as_the_neighbour_that_it_draws_on():
    sources = [source("a.tif", 0o644, alps.PRODUCER), source("b.tif", 0o600, x=7.1)]
    deliver(sources, "out", metadata=None, to_crs=32632)
    assert modes("out") == {0o600, 0o700}


def test_a_resumed_run_closes_the_tiles_that_it_keeps_but_not_the_user_s_folder():
    deliver(source("a.tif", 0o644), "out")
    Path("a.tif").chmod(0o600)
    deliver("a.tif", "out")
    assert (mode("out"), modes("out/*"), modes("out/.esm-resume/*")) == (
        0o755,
        {0o600, 0o700},
        {0o600},
    )


@pytest.fixture
def group():
    """One that this user may give files to, and that new files do not get."""
    others = [4242] if os.geteuid() == 0 else [g for g in os.getgroups() if g != os.getegid()]
    return others[0] if others else pytest.skip("needs a second group")


def test_the_group_is_the_source_s_or_has_no_rights(group, monkeypatch):
    os.chown(source("a.tif", 0o640), -1, group)
    assert (convert("a.tif"), Path("b.tif").stat().st_gid) == (0o640, group)
    esm.combine(["a.tif", source("c.tif", 0o640)], "two.jp2", findings=[])
    assert mode("two.jp2") == 0o600

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    assert convert("a.tif", "d.tif") == 0o600


def test_an_access_list_does_not_pass_for_the_group_s_rights():
    # Linux's form: the owner, user 4242, the group, the mask and the others.
    entries = [(1, 6, -1), (2, 4, 4242), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    listed = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *each) for each in entries)
    source("a.tif", 0o600), source("c.tif", 0o640), Path("shared").mkdir()
    try:
        os.setxattr("a.tif", "system.posix_acl_access", listed)
        os.setxattr("shared", "system.posix_acl_default", listed)
    except (AttributeError, OSError):
        pytest.skip("needs access lists")
    assert mode("a.tif") == 0o640
    assert convert("a.tif") == convert("c.tif", "shared/d.tif") == 0o600
