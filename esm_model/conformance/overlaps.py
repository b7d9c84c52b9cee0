"""Where the standards overlap, and how grave the things are that readers put up with.

`SEVERITIES` and `ALSO` are looked up by a finding's whole id, and then by the id without its slug.
"""

from esm_model.findings import Severity

OUTSIDE = (
    "convert/",
    "raster/",
    "text/",
    "collection/",
    "dmf/left-out",
    "dmf/MDSID",
    "dmf/RSEXT:vertical",
    "dmf/GRSPREP:spacing",
)
"""Readers' remarks on what they do with a file, which say nothing about its conformance."""

SUPERSEDED = (
    "dgiwg-104/A.2.13:codestream",
    "dmf/misplaced",
    "esm-core/5:",
    "esm-core/17:beside",
    "esm-core/17:disagreement",
    "esm-core/17:parts",
    "esm-jp2/5:only-in-record",
    "esm-jp2/7:only-in-record",
    "esm-jp2/8:disagreement",
    "esm-tiff/3:scale",
    "gmljp2/30:number",
    "xml/binding",
)
"""Readers' findings that a check makes again, more exactly."""

_ERRORS = """
    dgiwg-104/A.2.1:missing dgiwg-104/A.2.5 dgiwg-104/A.2.9 dgiwg-104/A.2.12:unreadable
    esm-core/6:reference esm-core/9:unreadable esm-core/11:unreadable
    esm-core/13:fields esm-core/13:size
    esm-core/13:origin esm-core/13:spacing esm-core/13:bits esm-core/15:horizontal
    esm-core/15:vertical esm-core/16:unit esm-core/19:void
    esm-core/4:points esm-core/4:values esm-core/4:envelope esm-core/15:envelope esm-core/22:value
    esm-jp2/4 esm-jp2/6 esm-jp2/7:link esm-jp2/10:key esm-jp2/11:number esm-jp2/11:only-in-record
    esm-jp2/13:codestream esm-jp2/13:missing esm-jp2/B:components esm-jp2/B:interval
    esm-tiff/4:vertical esm-tiff/5:disagreement
    gmlcov-jp2/A.1.7:envelope gmlcov-jp2/A.1.7:mixed gmlcov-jp2/A.1.7:geojp2
    gmlcov-jp2/A.1.8:order gmlcov-jp2/A.1.8:envelope gmlcov-jp2/A.1.9 gmlcov-jp2/A.1.10:order
    gmljp2/10:reason gmljp2/13:undescribed
    xml/well-formed xml/declaration jp2/label-encoding
"""
SEVERITIES: dict[str, Severity] = dict.fromkeys(_ERRORS.split(), "error")
"""A reader warns of what it can work round. These break a "shall" all the same."""

_SIZE = "esm-jp2/B gmljp2/2 esm-core/5"
_NO_CRS = "gmljp2/7 dgiwg-104/A.2.7 dgiwg-104/A.2.4"
_VERTICAL = "esm-core/14 esm-tiff/4"

ALSO = {
    "dgiwg-104/A.2.1": "gmljp2/22",
    "dgiwg-104/A.2.1:missing": "gmljp2/22 gmljp2/1",
    "dgiwg-104/A.2.3:unreadable": "gmljp2/13 gmlcov-jp2/A.1.5 esm-core/4",
    "dgiwg-104/A.2.4:vectors": "gmlcov-jp2/A.1.6 esm-core/4",
    "dgiwg-104/A.2.5:empty": "gmlcov-jp2/A.1.6 esm-core/4",
    "dgiwg-104/A.2.5:size": _SIZE,
    "dgiwg-104/A.2.6": "gmlcov-jp2/A.1.6 esm-core/4",
    "dgiwg-104/A.2.7:crs": "esm-jp2/4",
    "dgiwg-104/A.2.9:rows-first": "esm-jp2/B",
    "dgiwg-104/A.2.9:transposed": f"dgiwg-104/A.2.5 {_SIZE}",
    "dgiwg-104/A.2.10": "esm-core/13",
    "dgiwg-104/A.2.12:conflict": "esm-jp2/8 esm-core/17",
    "dgiwg-104/A.2.12:keyword": "esm-jp2/8",
    "dgiwg-104/A.2.12:place": "esm-jp2/8",
    "dgiwg-104/A.2.12:unreadable": "esm-jp2/8 xml/well-formed",
    "dgiwg-104/A.2.13:file": "gmljp2/18",
    "dgiwg-104/A.2.14": "gmljp2/20",
    "dgiwg-104/A.2.17:jp2": "gmljp2/21",
    "dmf/RSID": "esm-core/10",
    "dmf/RSRQR:ACE": "esm-core/20",
    "dmf/RSRQR:ALE": "esm-core/20",
    "dmf/RSRQR:missRate": "esm-core/20",
    "dmf/RSRSYS:horizontal": "esm-core/15",
    "dmf/RSRSYS:vertical": "esm-core/15",
    "esm-core/11:unreadable": "xml/well-formed",
    "esm-core/13:bits": "esm-jp2/B",
    "esm-core/14:code": "esm-jp2/4 dgiwg-104/A.2.7 esm-tiff/4",
    "esm-core/14:projection": "esm-jp2/4 dgiwg-104/A.2.7 esm-tiff/4",
    "esm-core/15:horizontal": "esm-core/13",
    "esm-core/15:vertical": "esm-core/13",
    "esm-core/16:unit": "esm-core/13",
    "esm-core/17:data": "esm-jp2/8 dgiwg-104/A.2.12 esm-tiff/6",
    "esm-core/17:record": "esm-jp2/8 dgiwg-104/A.2.11 esm-tiff/6",
    "esm-core/17:release": "esm-jp2/8 esm-tiff/6",
    "esm-core/17:unrecognised": "esm-jp2/8 dgiwg-104/A.2.12 esm-tiff/6",
    "esm-core/18": "esm-jp2/9 esm-tiff/7",
    "esm-core/19:undeclared": "esm-jp2/10 esm-jp2/11 esm-tiff/8",
    "esm-core/19:void": "esm-core/13",
    "esm-jp2/2": "esm-tiff/2",
    "esm-jp2/4:elsewhere": _NO_CRS,
    "esm-jp2/4:missing": f"{_NO_CRS} gmlcov-jp2/A.1.7 esm-core/15",
    "esm-jp2/5": _VERTICAL,
    "esm-jp2/5:missing": f"{_VERTICAL} esm-core/15",
    "esm-jp2/6": "esm-core/16",
    "esm-jp2/7": "esm-core/16 esm-tiff/5",
    "esm-jp2/10": "esm-core/19",
    "esm-jp2/11": "esm-core/19",
    "esm-jp2/11:missing": "gmljp2/10 esm-core/19",
    "esm-jp2/11:number": "gmljp2/10 esm-core/19",
    "esm-jp2/11:only-in-record": "gmljp2/10 esm-core/19",
    "esm-jp2/11:range": "esm-core/19 esm-tiff/8",
    "esm-jp2/13:codestream": "gmljp2/2",
    "esm-jp2/B:components": "gmljp2/2 gmlcov-jp2/A.1.10",
    "esm-jp2/B:interval": "gmljp2/2 gmlcov-jp2/A.1.11",
    "esm-tiff/3:sample-format": "esm-core/22",
    "esm-tiff/4:key": "esm-core/15",
    "esm-tiff/4:part": "esm-core/15",
    "esm-tiff/4:name": "esm-core/15",
    "esm-tiff/5:gdal": "esm-core/16",
    "esm-tiff/5:key": "esm-core/16",
    "esm-tiff/5:scale": "esm-core/16",
    "esm-tiff/8:missing": "esm-core/19",
    "gmlcov-jp2/A.1.4": "esm-tiff/1",
    "gmlcov-jp2/A.1.5:unreadable": "esm-core/4",
    "gmlcov-jp2/A.1.6": "esm-tiff/1",
    "gmlcov-jp2/A.1.7": "esm-core/15 esm-tiff/1",
    "gmlcov-jp2/A.1.7:geojp2-place": "",
    "gmlcov-jp2/A.1.8": "dgiwg-104/A.2.8 esm-tiff/1",
    "gmlcov-jp2/A.1.9": "esm-tiff/1",
    "gmljp2/6": "esm-core/15",
    "gmljp2/8": "esm-jp2/7 esm-core/16",
    "gmljp2/13:repeated": "dgiwg-104/A.2.3",
    "gmljp2/13:undescribed": "gmljp2/2 dgiwg-104/A.2.3",
    "gmljp2/28": "dgiwg-104/A.2.13",
    "gmljp2/29:box": "dgiwg-104/A.2.13",
    "gmljp2/30": "dgiwg-104/A.2.13",
    "jp2/header-mismatch": "esm-jp2/B",
}
"""The other rules that a fault breaks. Each is named only where it applies to the file."""

UMBRELLAS = {
    "gmlcov-jp2/A.1.1": ("jp2/",),
    "gmljp2/1": ("gmlcov-jp2/",),
    "esm-jp2/1": ("gmlcov-jp2/",),
    "esm-jp2/3": ("dgiwg-104/A.2.",),
    "esm-core/11": ("dmf/",),
    "esm-core/21": ("esm-jp2/", "esm-tiff/"),
}
"""Rules that ask for a whole standard, and so fail with any of its rules. Inner ones come first."""

FIXES = {
    "jp2": "Get the file again; if it is the same, ask the producer",
    "xml": "Correct the XML at this place",
    "dmf": "Correct the record",
}
"""What to do, by a rule's prefix, where the finding does not say."""
