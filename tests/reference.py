"""The reference data beside the checkout: official schemas, other producers' files, answers."""

import functools
import importlib.util
import json
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
CORPUS = SHARED / "corpus"
XSD = SHARED / "xsd"
ABSENT = "needs the reference data in ../shared"

needs_reference = pytest.mark.skipif(not CORPUS.is_dir(), reason=ABSENT)


def corpus(*patterns):
    """Test parameters: the corpus files that match, or one skip if there is no corpus."""
    if not CORPUS.is_dir():
        return [pytest.param(None, marks=needs_reference)]
    paths = sorted(path for pattern in patterns for path in CORPUS.glob(pattern))
    assert paths, f"nothing in the corpus matches {patterns}"
    return [pytest.param(path, id=path.name) for path in paths]


@functools.cache
def _answers():
    return json.loads((CORPUS / "expected.json").read_text(encoding="utf-8"))


def expected(path):
    """The known right answers for a corpus file."""
    return _answers().get(path.relative_to(CORPUS).as_posix(), {})


@functools.cache
def _xsdcheck():
    spec = importlib.util.spec_from_file_location("xsdcheck", SHARED / "tools" / "xsdcheck.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def xsd_errors(xml):
    """What libxml2 finds wrong with a document, through a checker that shares no code with us."""
    if not XSD.is_dir():
        pytest.skip(ABSENT)
    return _xsdcheck().errors(xml)
