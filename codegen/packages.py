"""Names the Python packages for the namespaces of an application schema."""

import builtins
import keyword
import re
import sys
from collections.abc import Sequence

from esm_model.errors import UsageError
from esm_model.xml.schemas.application import Namespace

from .config import Config, Package

_NAME = re.compile(r"[a-z][a-z0-9_]*")


def check_name(name: str, config: Config) -> None:
    """Refuse a package name that Python cannot import, or that would hide one which we use."""
    parts = name.split(".")
    if not all(_NAME.fullmatch(part) and not keyword.iskeyword(part) for part in parts):
        raise UsageError(f"{name!r} cannot name a package. Use lower-case letters, digits and _")
    taken = {"xs", "esm_model", config.root, *config.packages, *sys.stdlib_module_names}
    if parts[0] in taken or hasattr(builtins, parts[0]):
        raise UsageError(f"the name {parts[0]!r} is taken, by Python or by the bindings")


def packages_for(namespaces: Sequence[Namespace], name: str, separator: str) -> list[Package]:
    """Give the first namespace the name, and each other the name followed by its prefix."""
    packages: list[Package] = []
    suffixes = {name.partition(".")[0]}  # in the package's stub, a subpackage would hide it
    for space in namespaces:
        prefix = _prefix(space) if space.prefix or packages else name.rpartition(".")[2]
        suffix = re.sub(r"[^a-z0-9]+", "_", prefix.lower()).strip("_") or "other"
        while packages and (suffix in suffixes or keyword.iskeyword(suffix)):
            suffix += "_"
        suffixes.update([suffix] if packages else [])
        title = re.sub(r'[\\"\s]', "_", space.uri) or "a schema with no namespace"
        full = f"{name}{separator}{suffix}" if packages else name
        # `metadata` keeps its references into ISO 19139 typed.
        packages.append(Package(full, space.uri, prefix, title, metadata=True))
    return packages


def _prefix(space: Namespace) -> str:
    words = re.findall(r"\b(?!xml|xsd)[a-z]{2,}", space.uri.lower())
    return space.prefix or (words[-1] if words else "local")
