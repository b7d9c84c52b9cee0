import importlib
import os
import pkgutil
import socket

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings
from lxml import etree

from esm_model.formats.gdal import hdf5
from tests.official import XSD, require_schemas

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def _all_modules():
    """Hypothesis also draws the constants in whichever of the project's modules are loaded.

    Loading them all keeps the examples the same, whichever tests run and in whatever order.
    """
    for name in ("esm_model", "esm_bindings", "codegen"):
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            if module.name != "esm_model.__main__":
                importlib.import_module(module.name)


def pytest_collection_modifyitems(items):
    for item in items:
        if is_hypothesis_test(getattr(item, "obj", None)):
            item.fixturenames.insert(0, "_all_modules")


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    """The product works offline, so a test that reaches past this machine fails."""
    connect = socket.socket.connect

    def guarded(self, address):
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1", "localhost"):
            pytest.fail(f"network access to {address}")
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", guarded)


@pytest.fixture(autouse=True)
def _stock_xml_parser():
    """Importing OWSLib replaces lxml's default parser with one that drops comments."""
    etree.set_default_parser()


@pytest.fixture(autouse=True)
def _needs_h5py(monkeypatch):
    """Where h5py cannot be installed, a test is skipped when it opens an HDF5 file."""
    monkeypatch.setattr(hdf5, "find_spec", pytest.importorskip)


@pytest.fixture
def official_schemas(monkeypatch):
    """Point the product at the official schemas, which it only reads."""
    require_schemas()
    monkeypatch.setenv("ESM_SCHEMAS", str(XSD))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test can need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("ESM_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which ESM_NO_SKIPS forbids: {report.longrepr[2]}"
    return report
