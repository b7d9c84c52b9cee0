"""The settings in `bindings.toml`."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from esm_model.errors import EsmError


class CodegenError(EsmError):
    """The schemas or the settings cannot be turned into bindings."""


@dataclass(frozen=True)
class Package:
    """The Python package for one XML namespace.

    Attributes:
        metadata: Whether other packages must work without loading this one.
        attributes_only: Whether the namespace is wanted only for its attributes.
    """

    name: str
    namespace: str
    prefix: str
    title: str
    metadata: bool = False
    attributes_only: bool = False


@dataclass(frozen=True)
class Config:
    """What to generate. `bindings.toml` explains each key."""

    root: str
    packages: dict[str, Package]
    choice_names: dict[str, str]
    expected_children: dict[str, list[str]]
    former_namespaces: dict[str, str]


def read_config(path: Path) -> Config:
    """Read the settings."""
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8"))
        packages = {
            name: Package(**{"name": name, "prefix": name, **keys})
            for name, keys in table["packages"].items()
        }
        defaults: dict[str, object] = {
            "choice_names": {},
            "expected_children": {},
            "former_namespaces": {},
        }
        return Config(**{**defaults, **table, "packages": packages})
    except (OSError, tomllib.TOMLDecodeError, KeyError, TypeError) as error:
        raise CodegenError(f"cannot read the settings: {error}", file=str(path)) from error
