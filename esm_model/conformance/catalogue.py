"""The rules that a report can name, read from `catalogue.toml`."""

import functools
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Literal, get_args

Profile = Literal["esm", "gmljp2", "dged"]
PROFILES: tuple[Profile, ...] = get_args(Profile)

_OGC = ("gmljp2", "gmlcov-jp2", "xml", "jp2")


@dataclass(frozen=True, slots=True)
class Rule:
    """One numbered requirement or test of a standard, or one check of a format.

    Attributes:
        id: Such as `esm-jp2/5`.
        standard: The title of its standard.
        test: The abstract test or class that it belongs to, such as `A.3`.
        title: A few words.
        description: What is checked.
        profiles: The profiles that have it.
    """

    id: str
    standard: str
    test: str
    title: str
    description: str
    profiles: tuple[Profile, ...]


@functools.cache
def rules() -> Mapping[str, Rule]:
    """Return every rule by its id, in the order of the standards."""
    text = resources.files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8")
    return {
        f"{prefix}/{number}": Rule(
            f"{prefix}/{number}",
            standard["title"],
            test,
            title,
            description,
            PROFILES if prefix in _OGC else ("dged",) if prefix == "dged" else ("esm", "dged"),
        )
        for prefix, standard in tomllib.loads(text).items()
        for number, (test, title, description) in standard["rules"].items()
    }


def rule_id(finding_rule: str) -> str:
    """Return the catalogue's id for a finding's: `esm-jp2/5` for `esm-jp2/5:missing`."""
    return finding_rule.partition(":")[0]
