"""A reading of JPEG 2000 boxes that shares no code with the product."""

import struct

from jpylyzer import jpylyzer

_SUPERBOXES = ("jp2h", "jpch", "jplh", "asoc")


def walk(data, parents=""):
    """Yield the path and the payload of every box, as in `jp2h/ihdr`."""
    while data:
        size, kind = struct.unpack(">I4s", data[:8])
        path, payload, data = parents + kind.decode().strip(), data[8:size], data[size:]
        yield path, payload
        if kind.decode() in _SUPERBOXES:
            yield from walk(payload, f"{path}/")


def boxes(path):
    """The payload of the first box at each path, in the file's order."""
    found = {}
    for name, payload in walk(path.read_bytes()):
        found.setdefault(name, payload)
    return found


def box(kind, payload):
    return struct.pack(">I4s", len(payload) + 8, kind) + payload


def jpylyzer_faults(path):
    """The names of the tests that the file fails."""
    tests = jpylyzer.checkOneFile(str(path)).find("tests")
    return {test.tag for test in tests.iter() if test.text in (False, "False")}
