"""JPEG 2000 files as bytes: boxes, codestream headers and samples. Knows nothing of ESM.

Importing this package loads only the standard library.

Reading structure, from a seekable binary file::

    summary = read_summary(file)          # damage is in summary.findings, as `jp2/<slug>`
    summary.gml_root.read(file)           # payloads are read on demand, and may hold NULs
    summary.gml.children, summary.annotations, summary.ipr, summary.uuids, summary.boxes
    stream = summary.codestreams[0]       # .depths, .opacity_components, .chroma_key
    stream.header                         # .width, .height, .reversible, .profile, .has_tlm
    read_tile_index(file, stream.box, stream.header)    # .reversible, .has_plt, .findings

Writing::

    write_boxes(out, [
        SIGNATURE_BOX,
        FileType().box(),
        ReaderRequirements.of(Feature.PROFILE_1, Feature.GML).box(),
        header_box(width, height, depths, opacity=False, ipr=True),
        NewBox("jp2i", ipr_xml),
        gml_box(root_xml, labelled_box("units", NewBox("xml ", units_xml))),
        NewBox.copy(source, stream.box),  # any box of another file, streamed
    ])

Samples are in `esm_model.jp2.samples`, which loads numpy::

    layout = Layout(width, height, (Depth(16, signed=True),))
    encode(out, layout, read_window, progress)    # read_window(window) -> one array a component

    with Decoder(path, codestream=0) as decoder:
        decoder.read(Window(column, row, width, height), reduce=0, components=[0])
        decoder.read_each(windows)        # the same for each, decoding ahead on all cores
"""

from esm_model.jp2.boxes import SIGNATURE, Box, read_boxes
from esm_model.jp2.codestream import (
    MainHeader,
    TilePart,
    TileParts,
    features_beyond_part_1,
    read_main_header,
    read_tile_index,
)
from esm_model.jp2.geometry import Depth, SampleWindow
from esm_model.jp2.labels import (
    ANNOTATIONS,
    GML_DATA,
    GML_ROOT,
    Labelled,
    UuidBox,
    gml_box,
    labelled_box,
    uuid_box,
)
from esm_model.jp2.payloads import (
    SIGNATURE_BOX,
    BitsPerComponent,
    Channel,
    ChannelDefinition,
    Colour,
    Feature,
    FileType,
    ImageHeader,
    Opacity,
    ReaderRequirements,
    header_box,
)
from esm_model.jp2.summary import Codestream, Summary, read_summary
from esm_model.jp2.writer import FileRange, NewBox, write_boxes

__all__ = [
    "ANNOTATIONS",
    "GML_DATA",
    "GML_ROOT",
    "SIGNATURE",
    "SIGNATURE_BOX",
    "BitsPerComponent",
    "Box",
    "Channel",
    "ChannelDefinition",
    "Codestream",
    "Colour",
    "Depth",
    "Feature",
    "FileRange",
    "FileType",
    "ImageHeader",
    "Labelled",
    "MainHeader",
    "NewBox",
    "Opacity",
    "ReaderRequirements",
    "SampleWindow",
    "Summary",
    "TilePart",
    "TileParts",
    "UuidBox",
    "features_beyond_part_1",
    "gml_box",
    "header_box",
    "labelled_box",
    "read_boxes",
    "read_main_header",
    "read_summary",
    "read_tile_index",
    "uuid_box",
    "write_boxes",
]
