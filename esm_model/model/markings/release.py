"""Words that say who may have data: caveats, and the sentence that records a release."""

import re

NOT_RELEASABLE = "NOT RELEASABLE"
"""The caveat that is left when lists have no country in common."""

_NATIONAL = re.compile(
    r"\b(?:NOFORN|(?-i:NF)|NO\s+FOREIGN(?:\s+(?:DISSEM\w*|NATIONALS|RELEASE))?|AUSTEO|NZEO"
    r"|NOT\s+(?:RELEASABLE|FOR\s+RELEASE)\s+TO\s+FOREIGN\s+\w+|NOT\s+RELEASABLE(?!\s+\w)"
    r"|NATIONAL\s+EYES\s+ONLY|SP[EÉ]CIAL\s+FRANCE|NUR\s+DEUTSCHEN\s+ZUR\s+KENNTNIS)\b"
    r"|^[A-Z]{2,3}\s+EYES\s+ONLY\b",
    re.IGNORECASE,
)
_LIST = re.compile(r"(?i:REL(?:EASABLE)?\s+TO):?\s+([A-Z]{2,4}(?:[\s,;/]+(?:[A-Z]{2,4}|and))*)\.?")
_RECORDED = re.compile(r'The producer replaced the marking "[^"\n]*" with "[^"\n]*"\.')


def bars_release(caveat: str) -> bool:
    """Tell whether a caveat keeps data from every other country, as `NOFORN` does."""
    return bool(_NATIONAL.search(caveat))


def without_bar(caveat: str) -> str:
    """Return what else such a caveat says, as the `ORCON` of `NOFORN/ORCON`. It may be empty."""
    return _NATIONAL.sub("", caveat).strip(" ,;:./") if bars_release(caveat) else caveat


def countries_in(caveat: str) -> tuple[str, ...]:
    """Return the countries of a caveat that is a list, such as `REL TO SWE, FRA`."""
    listed = _LIST.fullmatch(caveat)
    names = re.findall("[A-Z]+", listed[1]) if listed else []
    return tuple(dict.fromkeys(name for name in names if name != "AND"))


def replacement_sentence(old: str, new: str) -> str:
    """Return what a lineage says when the producer replaces one banner with another."""
    old, new = (" ".join(banner.replace('"', "'").split()) for banner in (old, new))
    return f'The producer replaced the marking "{old}" with "{new}".'


def with_new_banner(text: str, old: str, new: str) -> str:
    """Return a text with a new banner wherever it has the old one, however that is spaced."""
    parts = (re.escape(part.strip()) for part in old.split("//"))
    banner = r"(?<![\w/])(?<![A-Z/] )" + " ?// ?".join(parts) + r"(?![\w/]| [A-Z/]{2})"
    return re.sub(banner, lambda _: new, text)


def with_replacements(lineage: str | None, *others: str | None) -> str | None:
    """Add to a lineage each such sentence that other texts have and it lacks."""
    sentences = dict.fromkeys(each for text in others for each in _RECORDED.findall(text or ""))
    missing = (each for each in sentences if each not in (lineage or ""))
    return "\n".join(filter(None, (lineage, *missing))) or None


def without_replacements(text: str) -> str:
    """Remove those sentences from text that is searched for a marking: theirs are history."""
    return _RECORDED.sub("", text)
