"""The reference data beside the checkout: official schemas, other producers' files, answers.

Without it, the schemas come from the cache that `esm schemas install` fills.
"""

import functools
import json
from pathlib import Path

import pytest

from tests.official import XSD as XSD
from tests.official import needs_schemas as needs_schemas
from tests.official import xsd_errors as xsd_errors

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
CORPUS = SHARED / "corpus"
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
