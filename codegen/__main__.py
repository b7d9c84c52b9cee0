"""The command `python -m codegen`."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

from codegen.changes import describe_changes
from codegen.config import CodegenError
from codegen.project import Project
from esm_model.errors import EsmError
from esm_model.xml.schemas import Store
from esm_model.xml.schemas.lock import Pin, checksum


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 on success, 1 if `--check` finds drift, and 2 if the bindings cannot be made."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if {len(options.name), len(options.address)} - {0, len(options.update)}:
        parser.error("--name and --address take one value for each file given to --update")
    try:
        project = Project(options.root)
        _fill_cache(project.store, options.source, options.download)
        if options.update:
            return _update(project, options)
        return _finish(project, project.generate(project.store), {}, options.check)
    except EsmError as error:
        print(f"codegen: {error}", file=sys.stderr)
        return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m codegen", description="Regenerate the bindings.")
    add, add_source = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("--check", action="store_true", help="write nothing; exit 1 if anything would change")
    add_source("--from", dest="source", type=Path, metavar="DIR", help="fill the cache from DIR")
    add_source("--download", action="store_true", help="fill the cache from the pinned addresses")
    many: dict[str, Any] = {"nargs": "+", "default": []}
    add("--update", type=Path, metavar="XSD", help="pin these changed or new schemas", **many)
    add("--name", help="their names in the lock (default: those that their paths end like)", **many)
    add("--address", metavar="URL", help="where others can download them", **many)
    checkout = Path(__file__).resolve().parent.parent
    add("--root", type=Path, default=checkout, metavar="DIR", help="work on another checkout")
    return parser


def _fill_cache(store: Store, source: Path | None, download: bool) -> None:
    if source or download:
        store.install(source)
    elif store.pins and store.is_empty():
        raise CodegenError(
            "the schema cache is empty. Fill it with `python -m codegen --from DIR`, "
            "or from the pinned addresses with `python -m codegen --download`",
            file=str(store.cache),
        )


def _update(project: Project, options: argparse.Namespace) -> int:
    changes = {}
    for path, name, address in zip_longest(options.update, options.name, options.address):
        try:
            data = path.read_bytes()
        except OSError as error:
            raise CodegenError(f"cannot read it: {error.strerror}", file=str(path)) from error
        name = name or _name_in_lock(path, project.store)
        changes[Pin(name, address or "", checksum(data))] = data
    with tempfile.TemporaryDirectory() as folder:
        trial = project.trial_store(Path(folder), changes)
        generated = project.generate(trial)
        files = {project.store.lock: trial.lock.read_bytes()}
    files |= {project.store.cache / pin.name: data for pin, data in changes.items()}
    status = _finish(project, generated, files, options.check)
    for pin in changes:
        if not (pin.address or options.check):
            print(f"{pin.name} has no --address, so it cannot be downloaded", file=sys.stderr)
    return status


def _name_in_lock(path: Path, store: Store) -> str:
    """Return the one name that has the longest ending in common with a path."""
    parts = path.absolute().parts
    names = list(store.pins)
    for count in range(1, len(parts)):
        matching = [name for name in names if tuple(name.split("/")[-count:]) == parts[-count:]]
        if len(matching) == 1:
            return matching[0]
        if not matching:
            found = f"could be any of {', '.join(names)}" if count > 1 else "is not in the lock"
            raise CodegenError(f"this file {found}. Give its --name", file=str(path))
        names = matching
    raise CodegenError("give this file's --name", file=str(path))


def _finish(
    project: Project, generated: dict[str, str], files: dict[Path, bytes], check: bool
) -> int:
    committed = project.committed()
    stale = sorted(p for p in {*committed, *generated} if committed.get(p) != generated.get(p))
    if not check and (stale or files):
        project.save(generated, files)
    for line in describe_changes(committed, generated):
        print(line)
    if not stale:
        print("The bindings are up to date.")
    elif check:
        print("Run `python -m codegen`. These files would change:", *stale, sep="\n  ")
    else:
        print(f"Changed {len(stale)} of the generated files.")
    return int(check and bool(stale))


if __name__ == "__main__":
    sys.exit(main())
