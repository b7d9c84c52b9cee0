"""`esm schemas`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import esm_model as esm

app = typer.Typer(no_args_is_help=True, help="The official XML schemas, and our JSON schemas.")


@app.command()
def install(
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="DIR", help="Copy from a folder instead of downloading."),
    ] = None,
) -> None:
    """Fill the cache of official XSDs, checking each against its pinned SHA-256."""
    from esm_model.xml import schemas

    typer.echo(f"The schemas are in {schemas.install(source)}")


@app.command()
def model() -> None:
    """Print the JSON Schema of the model."""
    typer.echo(json.dumps(esm.json_schema(), indent=2))
