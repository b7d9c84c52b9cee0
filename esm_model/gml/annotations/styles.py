"""Styles as the CSS2 and SVG that DGIWG 104 D.3.4 puts in `gml:defaultStyle`.

SVG has no bindings, so a drawing is read from the tree.
"""

import re
from typing import Any, TypeVar

from lxml import etree
from pydantic import ValidationError

from esm_bindings import gml311
from esm_model.model.annotations import Label, Style
from esm_model.model.samples import format_number

SVG = "http://www.w3.org/2000/svg"
M = TypeVar("M", Label, Style)

_DASHES = {"solid": "none", "dashed": "8,4", "dotted": "1,3"}
_PIXELS = {"": 1, "px": 1, "pt": 4 / 3, "mm": 96 / 25.4, "cm": 96 / 2.54, "in": 96}


def geometry_style(style: Style, id: str, prop: str, geometry: str) -> gml311.DefaultStyle:
    """Build the style of an annotation's `annotates` or `pointer`."""
    svg = etree.Element(f"{{{SVG}}}svg", nsmap={"svg": SVG})
    fill = style.fill
    if style.hatched:
        fill = f"url(#{id}_{prop}_hatch)"
        tile = {"width": "8", "height": "8", "patternUnits": "userSpaceOnUse"}
        pattern = etree.SubElement(svg, f"{{{SVG}}}pattern", {"id": fill[5:-1], **tile})
        line = etree.SubElement(pattern, f"{{{SVG}}}path", d="M0,8 L8,0")
        line.set("stroke", style.fill or "currentColor")
    declarations = {
        "stroke": style.colour,
        "stroke-width": style.line_width and f"{format_number(style.line_width)}px",
        "stroke-dasharray": _DASHES.get(style.line_pattern or ""),
        "fill": fill,
    }
    if css := _css(declarations):
        svg.set("style", css)
    symbol = gml311.Symbol(
        symbol_type="svg",
        href=style.symbol.uri if style.symbol else None,
        content=[svg] if css else [],
    )
    built = gml311.GeometryStyle(
        geometry_property=prop, geometry_type=f"gml:{geometry}", symbol=symbol
    )
    return _default_style(geometry_style=[gml311.GeometryStyleProperty(geometry_style=built)])


def label_styles(label: Label) -> list[gml311.DefaultStyle]:
    """Build a label's style, if it has one."""
    declarations = {
        "color": label.colour,
        "font-family": label.font_family,
        "font-size": label.font_size and f"{format_number(label.font_size)}pt",
        "font-style": label.font_style,
        "font-weight": "bold" if label.bold else None,
    }
    if not (css := _css(declarations)):
        return []
    # The bindings leave the mixed content of `gml:label` open.
    expression = etree.Element(f"{{{gml311.NAMESPACE}}}LabelExpression")
    expression.text = "../xima:textContent"
    built = gml311.LabelStyle(style=css, label=gml311.LabelType(content=[expression]))
    return [_default_style(label_style=gml311.LabelStyleProperty(label_style=built))]


def _css(declarations: dict[str, Any]) -> str:
    return ";".join(f"{name}:{value}" for name, value in declarations.items() if value)


def _default_style(**styles: Any) -> gml311.DefaultStyle:
    feature = gml311.FeatureStyle(query_grammar="xpath", **styles)
    style = gml311.Style(feature_style=[gml311.FeatureStyleProperty(feature_style=feature)])
    return gml311.DefaultStyle(style=style)


def read_style(stated: gml311.GeometryStyle) -> Style | None:
    """Return what the model can say of a style. The rest stays in the annotation's XML."""
    symbol = stated.symbol
    drawings = [e for e in (symbol.content if symbol else ()) if isinstance(e, etree._Element)]
    css = _declarations(stated.style)
    for drawing in drawings[:1]:
        css |= dict(drawing.items()) | _declarations(drawing.get("style"))
    fill = css.get("fill", "")
    if hatched := fill.startswith("url("):
        lines = (line for drawing in drawings for line in drawing.iterfind(".//{*}pattern/*"))
        fill = next((line.get("stroke", "") for line in lines), "")
    style = _with_valid(
        Style(hatched=hatched),
        colour=_colour(css.get("stroke")),
        fill=_colour(fill),
        line_width=_pixels(css.get("stroke-width")),
        line_pattern=_pattern(css.get("stroke-dasharray")),
        symbol={"uri": symbol.href} if symbol and symbol.href else None,
    )
    return None if style == Style() else style


def styled_label(label: Label, stated: gml311.LabelStyle) -> Label:
    """Return a label with what the model can say of its style."""
    css = _declarations(stated.style)
    size, slant = _pixels(css.get("font-size")), css.get("font-style", "").lower()
    weights = (slant, css.get("font-weight", "").lower())  # Table D.11 calls bold a font style.
    return _with_valid(
        label,
        colour=_colour(css.get("color") or css.get("fill")),
        font_family=re.sub("['\"]", "", css.get("font-family", "")),
        font_size=size and float(f"{size / _PIXELS['pt']:.12g}"),
        font_style=slant,
        bold=any(weight in ("bold", "bolder", "600", "700", "800", "900") for weight in weights),
    )


def _with_valid(model: M, **changes: Any) -> M:
    """Make each change that the model allows: CSS ignores a declaration that it does not know."""
    for name, value in changes.items():
        try:
            model = model.replace(**{name: value}) if value else model
        except ValidationError:
            continue
    return model


def _declarations(css: str | None) -> dict[str, str]:
    parts = (declaration.partition(":") for declaration in (css or "").split(";"))
    return {name.strip().lower(): value.strip() for name, _, value in parts}


def _colour(text: str | None) -> str | None:
    if match := re.fullmatch(r"rgb\(\s*(\d{1,3})\s*,\s*(\d{1,3})\s*,\s*(\d{1,3})\s*\)", text or ""):
        return "#" + "".join(f"{min(int(part), 255):02x}" for part in match.groups())
    return None if (text or "").lower() in ("none", "currentcolor", "inherit") else text


def _pixels(text: str | None) -> float | None:
    match = re.fullmatch(r"([0-9]{0,9}\.?[0-9]{1,20}) ?([a-z]*)", (text or "").lower())
    return float(match[1]) * _PIXELS[match[2]] if match and match[2] in _PIXELS else None


def _pattern(text: str | None) -> str | None:
    if not text or text == "none":
        return text and "solid"
    dash = _pixels(re.split(r"[\s,]", text)[0])
    return None if dash is None else "dotted" if dash <= 2 else "dashed"
