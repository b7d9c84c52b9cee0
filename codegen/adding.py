"""`--add`: a new namespace for the checkout's bindings, with those that it imports."""

import json
import os
import posixpath
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote, urljoin
from xml.sax.saxutils import quoteattr

from esm_model.xml.schemas.application import (
    Application,
    Namespace,
    including,
    is_own,
    path_of,
    read_application,
)
from esm_model.xml.schemas.store import ENTRY_POINT, Pin, checksum, joined

from .config import CodegenError, Config, Package
from .packages import check_name, packages_for
from .project import SETTINGS, Change, Project


def add(
    project: Project,
    paths: Sequence[Path],
    name: str,
    address: str | None,
    *,
    imports: Path | None = None,
    leave_open: Sequence[str] = (),
    on_demand: bool = False,
) -> Change:
    """Return the change that binds some schemas as the package `name`.

    Args:
        project: The checkout.
        paths: The schema, and copies of any that it imports from a remote address.
        name: The package. That of each further namespace is the name, `_` and its prefix.
        address: Where the first file is published. With it, the files are pinned in the lock.
            Without it, they are copied into `schemas/project`, to be committed.
        imports: A folder with copies of the schemas that are imported from remote addresses.
        leave_open: Parts of namespaces, such as `srv` or `cit/1.0`, that only validation needs.
        on_demand: Whether validation loads these schemas only for a document that uses them.
    """
    check_name(name, project.config)
    if "." in name:
        raise CodegenError(f"{name!r} cannot name a package of the bindings: it has a dot")
    application = read_application(paths, project.store, imports)
    # A namespace that the lock has and the settings leave unbound stays open content.
    spaces = [space for space in application.namespaces if all(map(is_own, space.roots))]
    if not all(space.uri for space in spaces):
        raise CodegenError("a schema has no target namespace. `esm bindings` can bind it")
    change = Change()
    if address:
        names = _pin(application, address, imports, change)
    else:
        names = _copy(application, name, change)
    if taken := sorted(project.store.pins.keys() & names.values()):
        raise CodegenError(f"{taken[0]} is in the lock already. Change it with --update")
    bound = _bound(spaces, leave_open)
    spaces = [*bound, *(space for space in spaces if space not in bound)]
    named = packages_for(spaces, name, "_")
    packages = _packages(application, named[: len(bound)], project.config, on_demand)
    locations = {}
    for package, space in zip(named, spaces, strict=True):
        roots = [posixpath.relpath(names[root], "project") for root in space.roots]
        if len(roots) > 1:
            change.files[f"schemas/project/{package.name}.xsd"] = including(space.uri, roots)
        locations[space.uri] = f"{package.name}.xsd" if len(roots) > 1 else roots[0]
    if taken := [file for file in change.files if (project.root / file).exists()]:
        raise CodegenError("this file exists already", file=str(project.root / taken[0]))
    entry, settings = project.store.read(ENTRY_POINT), (project.root / SETTINGS).read_bytes()
    imported = _with_imports(entry.decode(), locations, on_demand)
    change.files[f"schemas/{ENTRY_POINT}"] = imported.encode()
    change.files[SETTINGS] = _with_packages(settings.decode(), packages).encode()
    return change


def _bound(spaces: list[Namespace], leave_open: Sequence[str]) -> list[Namespace]:
    """Return the namespaces that get a package."""
    matched = {
        part: [space for space in spaces if re.search(rf"\b{re.escape(part)}\b", space.uri)]
        for part in leave_open
    }
    if unused := [part for part, found in matched.items() if not found]:
        raise CodegenError(f"--leave-open {unused[0]} is part of none of the new namespaces")
    return [space for space in spaces if not any(space in found for found in matched.values())]


def _copy(application: Application, package: str, change: Change) -> dict[str, str]:
    """Make the files the checkout's own, laid out as they are. Return the new name of each."""
    top = posixpath.commonpath([posixpath.dirname(name) for name, _ in application.files])
    names = {}
    for name, data in application.files:
        names[name] = f"project/{package}/{posixpath.relpath(name, top)}"
        change.files[f"schemas/{names[name]}"] = data
    return names


def _pin(
    application: Application, address: str, imports: Path | None, change: Change
) -> dict[str, str]:
    """Pin each file to the address that it has relative to the first. Return their new names.

    A file in `imports` is named by its path there, since `address` may be that of a mirror.
    """
    if not address.startswith(("https://", "http://")):
        raise CodegenError(f"--address takes a web address, not {address!r}")
    top = posixpath.dirname(application.files[0][0])
    names = {}
    for number, (name, data) in enumerate(application.files):
        url = urljoin(address, quote(posixpath.relpath(name, top))) if number else address
        within = Path(os.path.relpath(path_of(name), imports)).as_posix() if imports else "../"
        names[name] = joined("", url) if within.startswith("../") else within
        change.pinned[Pin(names[name], url, checksum(data))] = data
    return names


def _packages(
    application: Application, packages: list[Package], config: Config, on_demand: bool
) -> list[Package]:
    if taken := [package.name for package in packages if package.name in config.packages]:
        raise CodegenError(f"the bindings have a package {taken[0]} already")
    iso = {package.namespace for package in config.packages.values() if package.metadata}
    is_apart = on_demand or not iso.isdisjoint(application.official)
    return [replace(each, metadata=is_apart) for each in packages]


def _with_imports(entry_point: str, locations: dict[str, str], on_demand: bool) -> str:
    """Add to the text itself, which keeps its comments and its layout."""
    flag = ' esm:onDemand="true"' if on_demand else ""
    imports = "".join(
        f"  <import namespace={quoteattr(uri)}\n"
        f"          schemaLocation={quoteattr(quote(file))}{flag}/>\n"
        for uri, file in locations.items()
    )
    start, mark, end = entry_point.rpartition("</")
    return start + imports + mark + end


def _with_packages(settings: str, packages: list[Package]) -> str:
    """Add a table for each package, which TOML allows at the end whatever comes before."""
    for package in packages:
        keys = {"namespace": package.namespace, "prefix": package.prefix, "title": package.title}
        lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
        lines += ["metadata = true"] * package.metadata
        settings = "\n".join([settings.rstrip(), "", f"[packages.{package.name}]", *lines, ""])
    return settings
