"""Short ways for a check to make its findings."""

from esm_model.findings import Finding, Severity
from esm_model.model.constraints import mismatch

DERIVE = "Write the record again from the data, as `esm dmf` does"


def wrong(
    rule: str,
    place: str,
    subject: str,
    found: object,
    expected: str,
    fix: str,
    severity: Severity = "error",
) -> Finding:
    """Say "the subject is this; expected that". None is "not stated"."""
    return mismatch(rule, subject, found, expected, fix, severity).at(place)


def quoted(text: str | None) -> str | None:
    """Return a document's text fit for a message: on one line, short, and in quotes."""
    if text is None:
        return None
    text = " ".join(text.split())
    return repr(text if len(text) <= 120 else f"{text[:119]}…")
