"""What a file can and cannot make us do: use memory, time, the network or other files."""

import pickle
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import esm_model as esm
from esm_model.cli import run
from esm_model.formats.gdal.samples import GdalSamples
from tests import alps
from tests.alps import edited
from tests.boxes import box
from tests.conformance.files import with_box, written

_CAPS = (
    "import resource; resource.setrlimit(resource.RLIMIT_DATA, (500 << 20,) * 2); "
    "resource.setrlimit(resource.RLIMIT_CPU, (20, 20)); from esm_model.cli import main; main()"
)


def huge_xml(path):
    with path.open("wb") as file:
        file.write(b"<a>")
        file.truncate(4 << 30)


def nested_boxes(path):
    lengths = b"".join(struct.pack(">I4s", 8 * left, b"asoc") for left in range(50_000, 0, -1))
    path.write_bytes(written() + lengths)


def huge_image(path):
    def widened(stream):
        return box(b"jp2c", stream[:8] + struct.pack(">II", 2**30, 2**30) + stream[16:])

    path.write_bytes(with_box(written(), "jp2c", widened))


def huge_gml_box(path):
    label = box(b"lbl ", b"gml.root-instance")
    sizes = [(1 << 30) + extra for extra in (0, 8 + len(label), 32 + len(label))]
    with path.open("wb") as file:
        file.write(with_box(written(), "asoc", lambda _: b""))
        start = file.tell()
        file.write(struct.pack(">I4s", sizes[2], b"asoc") + box(b"lbl ", b"gml.data"))
        file.write(struct.pack(">I4s", sizes[1], b"asoc") + label)
        file.write(struct.pack(">I4s", sizes[0], b"xml "))
        file.truncate(start + sizes[2])


def entity_bomb(path):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    path.write_text(f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]><a>&e12;</a>')


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (huge_xml, "4,294,967,296 bytes; the limit is 536,870,912"),
        (lambda path: path.write_text("<a>" * 100_000), "128"),
        (lambda path: path.write_text("<a>" + "<b/>" * 10_000_001 + "</a>"), "10,000,000"),
        (lambda path: path.write_text("[" * 100_000), "deep"),
        (entity_bomb, "DTD"),
        (nested_boxes, "32"),
        (lambda path: path.write_bytes(written() + box(b"free", b"") * 100_001), "100,000"),
        (huge_image, "limit"),
        (huge_gml_box, "the limit is 268,435,456"),
    ],
    ids="size depth elements json entities nesting boxes image payload".split(),  # noqa: SIM905
)
@pytest.mark.parametrize("command", ["info", "validate"])
def test_past_a_limit_the_refusal_is_prompt_and_names_it(tmp_path, make, cause, command):
    make(tmp_path / "file")
    result = subprocess.run(
        [sys.executable, "-c", _CAPS, command, "file"], cwd=tmp_path, capture_output=True, text=True
    )
    (tmp_path / "file").unlink()
    assert result.returncode in ((2,) if command == "info" else (1, 2)), result.stderr
    assert cause in result.stdout + result.stderr
    assert "Traceback" not in result.stderr


@pytest.fixture
def listener():
    """A port that nothing may connect to. Python's own guard would not see GDAL or libxml2."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_no_link_in_a_document_is_fetched(tmp_path, listener):
    xml = edited(
        esm.to_gml(alps.COVERAGE, "gmlcov", metadata=alps.PRODUCER, findings=[]),
        *("?>", f'?><!DOCTYPE a SYSTEM "{listener}/a.dtd">'),
        *("http://www.opengis.net/def", f"{listener}/def"),
        *("http://schemas.opengis.net", listener),
        *("alps.jp2", f"{listener}/alps.jp2"),
    )
    (tmp_path / "a.gml").write_bytes(xml)
    esm.validate(tmp_path / "a.gml", deep=True)
    with esm.open(tmp_path / "a.gml") as dataset:
        assert dataset.coverages[0].grid == alps.GRID
        with pytest.raises(esm.EsmError):
            dataset.read()


@pytest.mark.parametrize("link", ["../secret.jp2", "..%2Fsecret.jp2", "{}", "file://{}"])
def test_no_file_outside_the_folder_is_read(tmp_path, link):
    (tmp_path / "secret.jp2").write_bytes(written(metadata=alps.SECRET))
    (tmp_path / "in").mkdir()
    data = esm.DataFile(href=link.format((tmp_path / "secret.jp2").as_posix()))
    (path := tmp_path / "in" / "a.gml").write_bytes(
        esm.to_gml(alps.COVERAGE.replace(data=data), "gmlcov")
    )
    assert "SECRET" not in repr(esm.validate(path, deep=True)).replace("secret.jp2", "").upper()
    with esm.open(path) as dataset:
        assert dataset.metadata.classification is None
        with pytest.raises(esm.EsmError):
            dataset.read()


def test_threads_can_share_the_library(tmp_path):
    def job(number):
        grid = alps.GRID.replace(crs=32601 + number, origin={"x": 5e5, "y": 5e6})
        path, heights = tmp_path / f"{number}.{'tif' if number % 2 else 'jp2'}", alps.heights()
        coverage = alps.COVERAGE.replace(grid=grid, metadata=alps.SECRET)
        esm.write(path, coverage, heights + number, findings=[])
        with esm.open(path) as dataset:
            is_same = np.ma.allequal(dataset.read(), heights + number)
            read = pickle.loads(pickle.dumps(dataset.coverages[0]))
        return is_same, read.grid == grid, esm.validate(path, deep=True).conforms

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(job, range(16))) == {(True, True, True)}


def empty_vrt(path, width, height, kind="Float32"):
    step = 10_000 / max(width, height)
    path.write_text(
        f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}"><SRS>EPSG:32632</SRS>'
        f"<GeoTransform>400000,{step},0,5200000,0,{-step}</GeoTransform>"
        f'<VRTRasterBand dataType="{kind}" band="1"><NoDataValue>-32767</NoDataValue>'
        "</VRTRasterBand></VRTDataset>"
    )


@pytest.mark.parametrize(
    ("size", "line", "cause"),
    [
        ((262_144, 262_144), "convert a.vrt b.tif", "65,535 tiles"),
        ((262_144, 262_144), "convert a.vrt b.jp2", "65,535 tiles"),
        ((262_144, 262_144), "convert a.vrt b.mime", "65,535 tiles"),
        ((262_144, 262_144), "collection a.vrt b", "65,535 tiles"),
        ((10**9, 2), "convert a.vrt b.tif", "65,535 tiles"),
        ((10_001, 10_000), "convert a.vrt b.gml --inline", "100,000,000"),
        ((10_001, 10_000), "convert a.vrt b.json --inline", "100,000,000"),
        ((10**9, 10**9), "preview a.vrt -o b.png", "17,592,186,044,416"),
        ((10**9, 10**9), "compare a.vrt a.vrt --reference-vertical-crs 3855", "17,592,186,044,416"),
        ((333, 333), "convert a.vrt b.tif --spacing 0.3", "50 times finer"),
        ((333, 333), "convert a.vrt b.tif --spacing 30x0.03", "50 times finer"),
        ((333, 333), "collection a.vrt b --spacing 0.3 --tile-size 1000", "50 times finer"),
        ((333, 333), "collection a.vrt b --dged 9", "50 times finer"),
        ((333, 333), "convert a.vrt b.tif --to-crs 4326 --spacing 0.00028s", "50 times finer"),
    ],
)
def test_a_grid_past_a_limit_is_refused_unread(tmp_path, monkeypatch, capsys, size, line, cause):
    monkeypatch.chdir(tmp_path)
    empty_vrt(tmp_path / "a.vrt", *size)
    monkeypatch.setattr(GdalSamples, "read", lambda *_: pytest.fail("heights were read"))
    assert run([*line.split(), "--vertical-crs", "3855"]) == 2
    assert cause in capsys.readouterr().err


def test_a_window_of_a_grid_past_the_limits_is_read(tmp_path):
    empty_vrt(tmp_path / "a.vrt", 10**7, 10**7, "Int16")
    with esm.open(tmp_path / "a.vrt", vertical_crs=3855) as dataset:
        assert dataset.read(window=((5, 8), (5, 9))).mask.tolist() == [[True] * 4] * 3


def test_gml_that_could_not_be_read_back_is_not_written(tmp_path, monkeypatch):
    (tmp_path / "a.jp2").write_bytes(written())
    monkeypatch.setattr("esm_model.formats.xml_documents.MAX_BYTES", 1000)
    with pytest.raises(esm.LimitError, match="the limit for reading it"):
        esm.convert(tmp_path / "a.jp2", tmp_path / "b.gml", inline=True)
    assert not (tmp_path / "b.gml").exists()
