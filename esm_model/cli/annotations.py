"""`esm annotations add`, `list` and `extract`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

import esm_model as esm
from esm_model.cli import options
from esm_model.cli.console import columns, print_listing, print_paths, reported
from esm_model.errors import UsageError

if TYPE_CHECKING:
    from esm_model.annotations import Annotation

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Add, list and extract annotations in a JP2.",
)

File = Annotated[Path, Argument(metavar="FILE", help="A GMLJP2 file, or its GML.")]
Folder = Annotated[
    Path, Argument(metavar="DIR", help="The folder to write in, which is created if it is missing.")
]
Output = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write the result here. Default: change the given file.",
    ),
]
_PATH = '"X,Y X,Y ..."'


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


@app.command()
def add(
    path: File,
    point: Annotated[str | None, _text("X,Y", "A point of interest. X is east.")] = None,
    curve: Annotated[str | None, _text(_PATH, "A curve of interest.")] = None,
    region: Annotated[str | None, _text(_PATH, "A region of interest.")] = None,
    geojson: Annotated[
        Path | None, Option("--from", metavar="GEOJSON", help="Add each feature of a GeoJSON file.")
    ] = None,
    crs: Annotated[
        str | None, _text("CODE", "The CRS of the positions. Default: the grid's.")
    ] = None,
    label: Annotated[str | None, _text("TEXT", "The text of a label.")] = None,
    anchor: Annotated[str | None, _text("X,Y", "Where the label stands.")] = None,
    pointer: Annotated[str | None, _text(_PATH, "An arrow, from tail to head.")] = None,
    image: Annotated[Path | None, _text("FILE", "A JPEG, PNG or GIF picture to embed.")] = None,
    boundary: Annotated[str | None, _text('"X,Y X,Y"', "The picture's corners.")] = None,
    video: Annotated[Path | None, _text("FILE", "An MPEG-4 or MPEG-2 clip to embed.")] = None,
    symbol: Annotated[Path | None, _text("FILE", "An SVG symbol to embed.")] = None,
    colour: Annotated[
        str | None, _text("CSS", "The colour of lines and text: red, or #c0182c.")
    ] = None,
    fill: Annotated[str | None, _text("CSS", "The colour inside a region.")] = None,
    hatched: Annotated[bool, Option("--hatched", help="Hatch a region.")] = False,
    line_width: Annotated[float | None, _text("PIXELS", "The width of lines.")] = None,
    line_pattern: Annotated[
        Literal["solid", "dashed", "dotted"] | None, Option(help="The pattern of lines.")
    ] = None,
    font_family: Annotated[str | None, _text("NAME", "The label's typeface.")] = None,
    font_size: Annotated[float | None, _text("POINTS", "The size of the label's text.")] = None,
    font_style: Annotated[
        Literal["normal", "italic", "oblique", "bold"] | None,
        Option(help="The style of the label's text."),
    ] = None,
    id: Annotated[
        str | None,
        Option("--id", metavar="NAME", help="The annotation's id. Default: annotationN."),
    ] = None,
    author: Annotated[str | None, _text("NAME", "Who made the annotation.")] = None,
    coverage: Annotated[int | None, _text("N", "Which of several coverages, from 0.")] = None,
    output: Output = None,
    aux_xml: options.AuxXml = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Add an annotation, or a GeoJSON file of them. The rest of the file stays as it is."""
    from pydantic import ValidationError

    from esm_model import annotations
    from esm_model.model.base import explain

    shapes = {"Point": point, "LineString": curve, "Polygon": region}
    if sum(given is not None for given in (*shapes.values(), geojson)) != 1:
        raise UsageError("give one of --point, --curve, --region and --from")
    lines = _given(colour=colour, line_width=line_width, line_pattern=line_pattern)
    text = _given(
        anchor=anchor and _one(anchor),
        font_family=font_family,
        font_size=font_size,
        font_style=font_style != "bold" and font_style,
        bold=font_style == "bold",
    )
    if (text and label is None) or (boundary and not image):
        raise UsageError("--anchor and the fonts go with --label, and --boundary with --image")
    picture = _given(file=image, boundary=boundary and _box(boundary))
    fields = _given(
        id=id,
        crs=crs,
        author=author,
        labels=label is not None and [{"text": label, "colour": colour, **text}],
        images=picture and [picture],
        videos=video and [{"file": video}],
        pointers=pointer and [_positions(pointer)],
        style=_given(**lines, fill=fill, hatched=hatched, symbol=symbol and {"file": symbol}),
        pointer_style=pointer and lines,
    )
    added: Path | Annotation
    if geojson:
        if fields:
            raise UsageError("with --from, the file says all about its annotations")
        added = geojson
    else:
        type, stated = next((type, text) for type, text in shapes.items() if text is not None)
        line = _positions(stated)
        coordinates = _one(stated) if type == "Point" else [line] if region else line
        try:
            added = annotations.Annotation(
                **fields | {"geometry": {"type": type, "coordinates": coordinates}}
            )
        except ValidationError as error:
            raise UsageError(explain(error)) from error
    with reported(path) as findings:
        annotations.add(
            path,
            added,
            coverage=coverage,
            output=output,
            aux_xml=aux_xml,
            overwrite=overwrite,
            findings=findings,
        )


def _given(**values: Any) -> dict[str, Any]:
    """Leave out what was not given. A size of 0 was, and the model refuses it."""
    return {key: value for key, value in values.items() if value or type(value) is float}


def _positions(text: str) -> list[tuple[float, float]]:
    try:
        pairs = (
            pair.split(",") for pair in re.sub(r"\s*,\s*", ",", text).replace(";", " ").split()
        )
        return [(float(x), float(y)) for x, y in pairs]
    except ValueError:
        raise UsageError(f"{text!r} is not positions such as '7.5,46.75 7.6,46.8'") from None


def _one(text: str) -> tuple[float, float]:
    if len(positions := _positions(text)) != 1:
        raise UsageError(f"{text!r} is not one position, such as 7.5,46.75")
    return positions[0]


def _box(text: str) -> tuple[float, ...]:
    if len(corners := _positions(text)) != 2:
        raise UsageError(f"{text!r} is not two corners, such as '7.5,46.7 7.6,46.8'")
    xs, ys = zip(*corners, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


@app.command("list")
def list_(path: File, as_json: options.Json = False) -> None:
    """List a file's annotations, and the pictures and clips embedded in it."""
    from esm_model import annotations
    from esm_model.conversion.editing.attachments import attachments_of
    from esm_model.gml.passthrough.links import MEDIA

    with reported(path) as findings, esm.open(path) as dataset, attachments_of(dataset) as opened:
        found = [
            (index, one)
            for index in range(len(dataset.coverages))
            for one in annotations.read(dataset, coverage=index, findings=findings)
        ]
        media = [one for one in opened.files if one.link.base == MEDIA]
    banner = dataset.metadata.marking.banner
    if as_json:
        listing = {
            "version": 1,
            "marking": banner or None,
            "annotations": [{"coverage": i, **one.model_dump(mode="json")} for i, one in found],
            "embedded": [{"uri": str(m.link), "type": m.type.name, "bytes": m.size} for m in media],
        }
        typer.echo(json.dumps(listing, indent=2))
        return
    several = len(dataset.coverages) > 1
    rows = [([dataset.coverages[i].id] if several else []) + _row(one) for i, one in found]
    files = [[str(one.link), one.type.name, f"{one.size:,} bytes"] for one in media]
    print_listing(banner, [*(columns(rows) or ["No annotations."]), *columns(files)])


def _row(annotation: "Annotation") -> list[str]:
    x, y = annotation.middle()
    said = [f'"{" ".join(label.text.split())}"' for label in annotation.labels]
    said += (str(resource.uri) for resource in annotation.resources())
    return [annotation.id or "-", annotation.kind, f"{x:.10g},{y:.10g}", "  ".join(said)]


@app.command()
def extract(path: File, folder: Folder, overwrite: options.Overwrite = False) -> None:
    """Write the annotations as GeoJSON, with their pictures, clips and symbols."""
    from esm_model import annotations

    with reported(path) as findings:
        print_paths(annotations.extract(path, folder, overwrite=overwrite, findings=findings))
