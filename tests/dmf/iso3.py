"""ISO 19115-3 records in the manner of other producers, spelt by hand from the schemas."""

from lxml import etree

ISO = "http://standards.iso.org/iso"
_VERSIONED = ("mdb", "cit", "mac", "mrc", "mrl", "msr")
_PLAIN = ("gco", "gcx", "gex", "lan", "mcc", "mco", "mmi", "mrd", "mri", "mrs")


def namespaces(version="2.0"):
    return {
        **{prefix: f"{ISO}/19115/-3/{prefix}/{version}" for prefix in _VERSIONED},
        **{prefix: f"{ISO}/19115/-3/{prefix}/1.0" for prefix in _PLAIN},
        "mdq": f"{ISO}/19157/-2/mdq/1.0",
        "gml": "http://www.opengis.net/gml/3.2",
        "gmd": "http://www.isotc211.org/2005/gmd",
        "xlink": "http://www.w3.org/1999/xlink",
    }


def at(path, *content):
    """Nest elements. A step may have attributes after a space."""
    xml = "".join(map(str, content))
    for step in reversed(path.split(">")):
        xml = f"<{step}>{xml}</{step.split()[0]}>"
    return xml


def text(path, value):
    return at(f"{path}>gco:CharacterString", value)


def code(path, value):
    return at(f'{path} codeList="list" codeListValue="{value}"')


def responsible(name, role, *parties):
    held = (at(f"cit:party>{kind}", content) for kind, content in parties)
    return at(f"{name}>cit:CI_Responsibility", code("cit:role>cit:CI_RoleCode", role), *held)


def organisation(name, *more):
    return "cit:CI_Organisation", text("cit:name", name) + "".join(more)


def marked(level, *countries, name="mri:resourceConstraints"):
    addressees = [responsible("mco:addressee", "user", *map(organisation, countries))]
    release = at("mco:releasability>mco:MD_Releasability", *addressees) if countries else ""
    level = code("mco:classification>mco:MD_ClassificationCode", level)
    return at(f"{name}>mco:MD_SecurityConstraints", release, level)


def record(start="", before="", identification="", after="", version="2.0"):
    """A record that is valid if its parts are. `before` starts on line 2."""
    declared = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in namespaces(version).items())
    date = at("cit:date>gco:DateTime", "2020-01-01T00:00:00")
    date += code("cit:dateType>cit:CI_DateTypeCode", "creation")
    return (
        f"<mdb:MD_Metadata {declared}>{start}"
        + responsible("mdb:contact", "pointOfContact", organisation("Desk"))
        + at("mdb:dateInfo>cit:CI_Date", date)
        + f"\n{before}"
        + at(
            "mdb:identificationInfo>mri:MD_DataIdentification",
            text("mri:citation>cit:CI_Citation>cit:title", "Fells"),
            text("mri:abstract", "High ground"),
            identification,
        )
        + f"{after}</mdb:MD_Metadata>"
    ).encode()


def said(xml, path):
    """The texts or the codes at an XPath."""
    found = etree.fromstring(xml).xpath(path, namespaces=namespaces())
    values = (each.xpath(".//@codeListValue") or each.itertext() for each in found)
    return [" ".join(" ".join(each).split()) for each in values]
