import sys

import pytest

from esm_model.jp2.samples.wide import machine_code


@pytest.fixture
def without(tmp_path, monkeypatch):
    """Makes a package seem absent, as if it had never been there to compile the encoder."""

    def remove(package):
        monkeypatch.setitem(sys.modules, package, None)
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
        monkeypatch.setattr(machine_code, "_LOADED", {})

    return remove
