"""The command `python -m codegen`."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from esm_model.errors import EsmError
from esm_model.xml.schemas import Store

from .adding import add
from .changes import describe_changes
from .config import CodegenError
from .project import Change, Project
from .saving import read_folder, save
from .updating import update


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 on success, 1 if `--check` finds drift, and 2 if the bindings cannot be made."""
    options = _options(arguments)
    try:
        project = Project(options.root, os.environ.get("ESM_SCHEMAS"))
        _fill_cache(project.store, options.source, options.download)
        change = None
        if options.update:
            change = update(project, options.update, options.name, options.address)
        elif options.add:
            change = add(
                project,
                options.add,
                options.package,
                next(iter(options.address), None),
                imports=options.imports,
                leave_open=options.leave_open,
                on_demand=options.on_demand,
            )
        return _regenerate(project, change, options.check)
    except EsmError as error:
        print(f"codegen: {error}", file=sys.stderr)
        return 2


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m codegen", description="Regenerate the bindings.")
    option = parser.add_argument
    source, change = (parser.add_mutually_exclusive_group().add_argument for _ in range(2))
    option("--check", action="store_true", help="write nothing; exit 1 if anything would change")
    source("--from", dest="source", type=Path, metavar="DIR", help="fill the cache from DIR")
    source("--download", action="store_true", help="fill the cache from the pinned addresses")
    many: dict[str, Any] = {"nargs": "+", "default": []}
    change("--add", type=Path, metavar="XSD", help="bind a new namespace, and its imports", **many)
    change("--update", type=Path, metavar="XSD", help="take these changed or new schemas", **many)
    option("--package", metavar="NAME", help="the package for --add")
    option("--imports", type=Path, metavar="DIR", help="for --add, copies of remote imports")
    option("--leave-open", metavar="PART", help="for --add, namespaces not to bind", **many)
    option("--on-demand", action="store_true", help="for --add, load the XSDs only where used")
    option("--name", help="for --update, their names in the lock if those are in doubt", **many)
    option("--address", metavar="URL", help="where others can download them", **many)
    checkout = Path(__file__).resolve().parent.parent
    option("--root", type=Path, default=checkout, metavar="DIR", help="work on another checkout")
    options = parser.parse_args(arguments)
    if bool(options.add) != bool(options.package):
        parser.error("--add and --package go together")
    if not options.add and (options.imports or options.leave_open or options.on_demand):
        parser.error("--imports, --leave-open and --on-demand go with --add")
    if options.add and (options.name or len(options.address) > 1):
        parser.error("--add takes no --name, and one --address at most: that of the first file")
    if not options.add and {len(options.name), len(options.address)} - {0, len(options.update)}:
        parser.error("--name and --address take one value for each file given to --update")
    return options


def _fill_cache(store: Store, source: Path | None, download: bool) -> None:
    if source or download:
        store.install(source)
    elif store.pins and store.is_empty():
        raise CodegenError(
            "the schema cache is empty. Fill it with `python -m codegen --from DIR`, "
            "or from the pinned addresses with `python -m codegen --download`",
            file=str(store.cache),
        )


def _regenerate(project: Project, change: Change | None, check: bool) -> int:
    committed, generated = read_folder(project.output), project.generate(change)
    stale = sorted(p for p in {*committed, *generated} if committed.get(p) != generated.get(p))
    # Before saving: the rows are followed through the bindings as they were.
    lines = _report(project, committed, generated) if stale else []
    if not check and (stale or change):
        save(project.output, generated, project.files_of(change or Change()))
    for line in lines:
        print(line)
    if not stale:
        print("The bindings are up to date.")
    elif check:
        print("Run `python -m codegen`. These files would change:", *stale, sep="\n  ")
    else:
        print(f"Changed {len(stale)} of the generated files.")
    if change and not check:
        for name in change.files:
            print(f"Wrote {name}", file=sys.stderr)
        for pin in (pin for pin in change.pinned if not pin.address):
            print(f"{pin.name} has no --address, so it cannot be downloaded", file=sys.stderr)
    for old in change.renamed if change else ():
        for path in sorted(project.root.glob("esm_model/**/*.py")):
            if old in path.read_text(encoding="utf-8"):
                print(f"{path.relative_to(project.root)} still names {old}", file=sys.stderr)
    return int(check and bool(stale))


def _report(project: Project, old: dict[str, str], new: dict[str, str]) -> list[str]:
    if old and project.config.root == "esm_bindings":
        try:
            from .rows import rows_touched

            return describe_changes(old, new, rows_touched)
        except Exception as error:  # The generator must work whatever is wrong with the bindings.
            print(f"The mapping's rows cannot be followed: {error}", file=sys.stderr)
    return describe_changes(old, new)


if __name__ == "__main__":
    sys.exit(main())
