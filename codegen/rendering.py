"""Renders the model as Python source, with the templates and ruff's formatter."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jinja2

from codegen import spelling
from codegen.config import CodegenError, Package
from codegen.model import Class, Model


def render(model: Model) -> dict[str, str]:
    """Return the text of each file, by its path within the root package."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    for name in ("annotation", "class_arguments", "declaration", "name_in", "summary"):
        environment.filters[name] = getattr(spelling, name)
    files = {
        path: environment.get_template(f"{template}.jinja2").render(context, root=model.config.root)
        for path, template, context in _files(model)
    }
    return _format(files) | {"py.typed": ""}


def _files(model: Model) -> Iterator[tuple[str, str, dict[str, object]]]:
    packages = model.config.packages.values()
    yield "__init__.py", "root.py", {"packages": packages}
    yield "_core.py", "_core.py", {}
    yield "_index.py", "_index.py", {}
    for package in packages:
        yield from _package_files(model, package)


def _package_files(model: Model, package: Package) -> Iterator[tuple[str, str, dict[str, object]]]:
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
    tables = {
        "elements": [cls for cls in classes if cls.is_element and not cls.owner],
        "types": [cls for cls in classes if not cls.is_element],
        "local_elements": [cls for cls in classes if cls.owner],
    }
    others = {member.package for group in groups for member in group.members} - {package.name}
    yield f"{package.name}/__init__.py", "package.py", context | {"tables": tables}
    yield f"{package.name}/__init__.pyi", "package.pyi", context | {"imports": sorted(others)}
    for module, members in modules.items():
        yield f"{package.name}/{module}.py", "module.py", context | _module_context(members)


def _module_context(classes: list[Class]) -> dict[str, object]:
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
        "imports": sorted(set(map(spelling.package_of, used)) - {"xs"}),
    }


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
