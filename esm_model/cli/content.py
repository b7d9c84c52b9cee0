"""`esm content add`, `list` and `extract`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.annotations import File, Folder, Output
from esm_model.cli.console import columns, print_listing, print_paths, reported
from esm_model.errors import UsageError

if TYPE_CHECKING:
    from esm_model.formats.loading.dataset import Dataset

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Add, list and extract other XML in a JP2.\n\nThat is features, styles, extensions, "
    "other metadata and XML boxes.",
)


@app.command()
def add(
    path: File,
    kind: Annotated[
        Literal["feature", "annotation", "style", "extension", "metadata", "box"],
        Argument(
            metavar="KIND",
            help="What the documents are. ISO, Dublin Core and Earth Observation metadata are "
            "recognised by their content.",
        ),
    ],
    documents: Annotated[
        list[Path],
        Argument(metavar="XML", help="The documents. A box is labelled with its file's name."),
    ],
    coverage: Annotated[
        int | None,
        Option(metavar="N", help="The coverage that it is about, from 0. Default: the whole file."),
    ] = None,
    output: Output = None,
    aux_xml: options.AuxXml = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Add XML documents to a file. The rest of it stays as it is."""
    from lxml import etree

    from esm_model import content
    from esm_model.files.inputs import remember, sparing
    from esm_model.xml.parsing import read_xml

    if kind == "box" and coverage is not None:
        raise UsageError("a box belongs to the whole file; leave out --coverage")
    with reported(path) as findings, sparing(documents):
        items = []
        for source in documents:
            document = read_xml(source)
            findings += document.findings
            xml = etree.tostring(document.root, encoding="unicode")
            label = source.name if kind == "box" else None
            items.append(content.Content(kind=kind, xml=xml, label=label, coverage=coverage))
            remember(items[-1], source)
        content.add(
            path, items, output=output, aux_xml=aux_xml, overwrite=overwrite, findings=findings
        )


@app.command("list")
def list_(path: File, json_wanted: options.Json = False) -> None:
    """List the features, styles and other XML in a file."""
    from esm_model.cli.summary import content_json

    with reported(path) as findings, esm.open(path) as dataset:
        items = content_json(dataset, findings)
    banner = dataset.metadata.marking.banner
    if json_wanted:
        typer.echo(
            json.dumps({"version": 1, "marking": banner or None, "content": items}, indent=2)
        )
    else:
        print_listing(banner, _table(dataset, items) or ["No other content."])


@app.command()
def extract(path: File, folder: Folder, overwrite: options.Overwrite = False) -> None:
    """Write each piece of content as a file."""
    from esm_model import content

    with reported(path) as findings:
        print_paths(content.extract(path, folder, overwrite=overwrite, findings=findings))


def _table(dataset: "Dataset", items: list[dict[str, str | int | None]]) -> list[str]:
    def owner(item: dict[str, str | int | None]) -> str:
        index = item["coverage"]
        return (
            dataset.coverages[index].id if isinstance(index, int) else str(item["label"] or "all")
        )

    return columns([[str(item["kind"]), owner(item), str(item["name"])[:80]] for item in items])
