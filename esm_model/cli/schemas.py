"""`esm schemas`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import esm_model as esm

app = typer.Typer(no_args_is_help=True, help="Install the XSDs, or print the JSON Schema.")


@app.command()
def install(
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="DIR", help="Copy from a folder instead of downloading."),
    ] = None,
) -> None:
    """Download the official XML schemas.

    XSD validation and `esm bindings` need them. Each file is checked against a pinned SHA-256.
    """
    from esm_model.xml import schemas

    typer.echo(f"The schemas are in {schemas.install(source)}")


@app.command()
def model() -> None:
    """Print the JSON Schema of `convert --to json`."""
    typer.echo(json.dumps(esm.json_schema(), indent=2))
