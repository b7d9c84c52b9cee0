"""Renders the model as Python source, with the templates and ruff's formatter."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import jinja2

from . import spelling
from .config import CodegenError, Package
from .model import Class, Model

_File = tuple[str, str, dict[str, object]]


def render(model: Model) -> dict[str, str]:
    """Return the text of each file, by its path within the root package or the extension's."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["literal"] = repr
    for name in ("annotation", "class_arguments", "declaration", "name_in", "summary"):
        environment.filters[name] = getattr(spelling, name)
    command = "esm bindings" if model.standard else "python -m codegen"
    environment.globals.update(root=model.config.root, command=command)
    files = {
        path: environment.get_template(f"{template}.jinja2").render(context)
        for path, template, context in (_extension(model) if model.standard else _standard(model))
    }
    return _format(files) | {"py.typed": ""}


def _standard(model: Model) -> Iterator[_File]:
    yield "__init__.py", "root.py", {"packages": model.packages, "config": model.config}
    yield "_core.py", "_core.py", {}
    yield "_index.py", "_index.py", {}
    for package in model.packages:
        yield from _package(model, package, f"{package.name}/")


def _extension(model: Model) -> Iterator[_File]:
    first, *others = model.packages
    folders = {each.name.removeprefix(f"{first.name}."): each for each in others}
    joins = {
        element.tag: [name for head in heads for name in spelling.places(head, model)]
        for element, heads in model.joins.items()
    }
    extension = {"packages": model.packages, "joins": joins}
    yield from _package(model, first, "", extension=extension, subpackages=sorted(folders))
    for folder, package in folders.items():
        yield from _package(model, package, f"{folder}/")


def _package(model: Model, package: Package, folder: str, **more: object) -> Iterator[_File]:
    classes = sorted(
        (cls for cls in model.classes if cls.package == package.name), key=lambda cls: cls.name
    )
    modules = {
        module: [cls for cls in classes if cls.module == module]
        for module in sorted({cls.module for cls in classes})
    }
    groups = sorted(
        (group for group in model.groups.values() if group.head.package == package.name),
        key=lambda group: group.name,
    )
    context: dict[str, object] = {"package": package, "groups": groups, "modules": modules}
    context |= {"extension": None, "subpackages": []} | more
    tables = {
        "elements": [cls for cls in classes if cls.is_element and not cls.owner],
        "types": [cls for cls in classes if not cls.is_element],
        "local_elements": [cls for cls in classes if cls.owner],
    }
    others = {member.package for group in groups for member in group.members} - {package.name}
    yield f"{folder}__init__.py", "package.py", context | {"tables": tables}
    yield f"{folder}__init__.pyi", "package.pyi", context | {"imports": _imports(model, others)}
    for module, members in modules.items():
        yield f"{folder}{module}.py", "module.py", context | _module_context(model, members)


def _module_context(model: Model, classes: list[Class]) -> dict[str, object]:
    fields = [field for cls in classes for field in cls.fields]
    used = [target for field in fields for target in spelling.targets(field)]
    used += [base for cls in classes for base in cls.bases if base not in classes]
    return {
        # Each class comes straight after its base, or after that base's earlier subclasses.
        "classes": sorted(
            classes,
            key=lambda cls: [
                each.name for each in [*cls.ancestors()[::-1], cls] if each in classes
            ],
        ),
        "imports": _imports(model, map(spelling.package_of, used)),
    }


def _imports(model: Model, packages: Iterable[str]) -> list[str]:
    """Return the statements that import some packages."""
    names = set(packages) - {"xs"}
    own = names & {package.name for package in model.packages} if model.standard else set()
    standard = ", ".join(sorted(names - own))
    statements = [f"from {model.config.root} import {standard}"] if standard else []
    return statements + [f"import {name}" for name in sorted(own)]


def _format(files: dict[str, str]) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text, encoding="utf-8", newline="\n")
        options = ["--isolated", "--no-cache", "--no-respect-gitignore", "--line-length", "120"]
        result = subprocess.run(
            [sys.executable, "-m", "ruff", "format", *options, folder],
            capture_output=True,
            encoding="utf-8",
        )
        if result.returncode:
            raise CodegenError(f"ruff could not format the bindings: {result.stderr.strip()}")
        return {name: Path(folder, name).read_text(encoding="utf-8") for name in files}
