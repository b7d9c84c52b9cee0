"""The list of commands. Only the one that is run is loaded, which keeps start-up short."""

from importlib import import_module

import typer

from esm_model.cli.options import WithPaths

# Each command with its module. A module that has an `app` of its own is a group.
_MODULES = {
    "info": "info",
    "convert": "convert",
    "dmf": "dmf",
    "validate": "validate",
    "rules": "validate",
    "collection": "collection",
    "combine": "combine",
    "preview": "info",
    "bindings": "bindings",
    "annotations": "annotations",
    "content": "content",
    "schemas": "schemas",
}
_TAKING_PATHS = ("dmf", "validate", "collection", "combine", "bindings")


def application(first_word: str = "") -> typer.Typer:
    """Return `esm` with the command of that name, or with all of them if there is none."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_esm)
    for name in [first_word] if first_word in _MODULES else _MODULES:
        module = import_module(f"esm_model.cli.{_MODULES[name]}")
        if group := getattr(module, "app", None):
            app.add_typer(group, name=name)
        else:
            app.command(cls=WithPaths if name in _TAKING_PATHS else None)(getattr(module, name))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"esm-model {version('esm-model')}")
        raise typer.Exit


def _esm(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Read, write and check elevation data in DGIWG's Elevation Surface Model (ESM).

    The exit status is 0 for success, 1 if the data does not conform or cannot be made to, and 2 if
    the command could not run.
    """
