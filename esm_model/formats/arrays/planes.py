"""A DataArray or a Dataset as planes of two dimensions, and what each says of its values."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import NDArray

from esm_model.errors import EsmError, UsageError
from esm_model.findings import Finding
from esm_model.formats.arrays import attributes, is_labelled
from esm_model.formats.checksums import verify
from esm_model.formats.gdal.band_metadata import BandAttributes, band_layer
from esm_model.formats.gdal.band_names import is_called_depth
from esm_model.formats.loading import opening
from esm_model.formats.loading.dataset import Dataset as OpenedFile
from esm_model.formats.loading.dataset import source_of
from esm_model.heights.scaling import Linear, equal_to, never_heights, unit_length
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.coverage import Coverage
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField
from esm_model.model.layer import Layer
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.samples import UNSCALED, AnySampleType, Scaling, is_float
from esm_model.model.units import contradict, unit_code
from esm_model.model.vertical import UserVerticalCrs, parse_vertical_crs, vertical_label

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_LASTING = (attributes.MARKING, attributes.HORIZONTAL, attributes.VERTICAL)
_OF_A_BAND = ("units", "positive", "standard_name", "long_name")
_APPLIED = (*attributes.FILLS, "scale_factor", "add_offset")
_IN_BOX = "VERTICAL_UNITS"
_AXES = {
    "x": "x lon long longitude easting eastings projection_x_coordinate xc",
    "y": "y lat latitude northing northings projection_y_coordinate yc",
}


def axis_of(array: "DataArray", name: Hashable) -> str | None:
    """Return `x` or `y` if a dimension or a coordinate is that, by its CF attributes or name."""
    stated = array.coords[name].attrs if name in array.coords else {}
    for word in (stated.get("axis"), stated.get("standard_name"), name):
        for axis, words in _AXES.items():
            if str(word).lower() in words.split():
                return axis
    return None


@dataclass(frozen=True)
class Plane:
    """One field's values.

    Attributes:
        array: Its dimensions are (y, x) if their names tell, and otherwise as they came.
        name: The variable's name, or its label along the third dimension.
        band: Its place along that dimension, and that dimension's length.
    """

    array: "DataArray"
    name: str | None
    band: tuple[int, int] = (0, 1)

    @cached_property
    def origin(self) -> Coverage | None:
        """The coverage that the xarray backend read this from."""
        return attributes.origin_of(self.array.attrs)

    @property
    def stored(self) -> RangeField | None:
        """How that coverage stored the heights, if it is an ESM product."""
        return self.origin.fields[0] if self.origin and self.origin.fields[0].unit else None

    @cached_property
    def file(self) -> "OpenedFile | EsmError | None":
        """The file that rioxarray read, whose GML, IPR box and record GDAL does not show.

        Raises:
            ReadError: It fails its checksums, which GDAL does not know either.
        """
        path = Path(self.array.encoding.get("source", ""))
        if "rasterio_dtype" not in self.array.encoding or not path.is_file():
            return None
        try:
            # GDAL has followed the file's links already.
            dataset = opening.open(path, allow_outside=True)
        except EsmError as error:
            return error
        with dataset:
            verify(source_of(dataset))
            return dataset

    def attribute(self, key: str, default: Any = None) -> Any:
        """Return an attribute. rioxarray gives a tuple where bands differ."""
        value = self.array.attrs.get(key, default)
        if not np.ndim(value):
            return value
        if len(value) == self.band[1]:
            return value[self.band[0]]
        if len(set(map(str, value))) == 1:
            return value[0]
        raise UsageError(f"the attribute {key} is {value}; expected one value for each band")

    @cached_property
    def reference_systems(self) -> tuple[Any, Any, str | None]:
        """The horizontal CRS, the vertical CRS and its unit."""
        from esm_model.formats.gdal.crs import split_wkt

        return split_wkt(self.wkt) if self.wkt else (None, None, None)

    @cached_property
    def wkt(self) -> str:
        """The CRS in the CF grid mapping or in `crs`, if there is one."""
        mapping, named = self.grid_mapping, self.array.attrs.get("crs")
        has_definition = mapping.keys() & {"crs_wkt", "spatial_ref", "grid_mapping_name"}
        if not has_definition and named is None:
            return ""
        import pyproj

        try:
            crs = pyproj.CRS.from_cf(mapping) if has_definition else pyproj.CRS(named)
        except pyproj.exceptions.CRSError as error:
            raise UsageError(f"the array's CRS cannot be read: {error}") from error
        return crs.to_wkt()

    @property
    def grid_mapping(self) -> dict[Any, Any]:
        """The attributes of the coordinate that holds the CRS."""
        names = (_mapping_name(self.array), "spatial_ref", "crs")
        return next((self.array.coords[n].attrs for n in names if n in self.array.coords), {})

    @property
    def scaling(self) -> Scaling:
        """The scale and the offset that xarray has not applied yet."""
        is_applied = "scale_factor" in self.array.encoding
        if not (is_applied or self.array.attrs.keys() & {"scale_factor", "add_offset", "scales"}):
            for key, usual, plain in (("scale", "scale_factor", 1), ("offset", "add_offset", 0)):
                if isinstance(value := self.array.attrs.get(key), Real) and value != plain:
                    raise UsageError(
                        f"the array has the attribute {key} = {value}. If that is yet to be "
                        f"applied to its values, call it {usual}; if not, delete it"
                    )
        scale = self.attribute("scale_factor", 1 if is_applied else self.attribute("scales", 1))
        offset = self.attribute("add_offset", 0 if is_applied else self.attribute("offsets", 0))
        # By way of text, so that a float32's 0.01 is a hundredth.
        scaling = _number(str(scale), "scale"), _number(str(offset), "offset")
        if not scaling[0] or not all(map(math.isfinite, scaling)):
            raise UsageError(f"the array's scale {scale} and offset {offset} give no heights")
        return scaling

    @cached_property
    def stated(self) -> Layer:
        """What its attributes say, read as those of a band in any file."""
        kind = "float32" if self._type.name == "float16" else self._type.name
        if kind not in get_args(AnySampleType):
            raise UsageError(f"the heights are of type {kind}; expected integers or floats")
        own = {key: self.attribute(key) for key in self.array.attrs.keys() & _OF_A_BAND}
        items, of_file = attributes.as_items(self.array.attrs | own)
        is_scaled = is_float(kind) and "scale_factor" not in items and "units" in items
        if is_scaled and of_file.get(_IN_BOX) in ("cm", "mm"):
            of_file = {}  # rioxarray has applied the scale, or it would still be there.
        fills = {"missing_value": ",".join(map(repr, dict.fromkeys(self._fills())))}
        band = BandAttributes(
            description=self.name if is_called_depth(self.name) else None,
            unit=items.get("units") or self.reference_systems[2],
            scaling=self.scaling,
            sample_type=kind,
            items={key: text for key, text in items.items() if key not in _APPLIED} | fills,
            of_file=of_file,
        )
        layer = band_layer([band], [], place="the array")
        doubts = list(layer.doubts)
        unit, of_crs = layer.fields[0].unit, unit_code(self.reference_systems[2] or "m")
        if of_crs != "m" and contradict(unit, of_crs):
            message = f"the CRS gives the unit as {of_crs}, but the array as {unit}"
            doubts.append(Doubt("unit", message))
        field = layer.fields[0].replace(vertical_crs=self._vertical_crs(layer.fields[0]))
        return replace(layer, fields=(field,), doubts=tuple(doubts))

    @property
    def field(self) -> RangeField:
        """The values as the array holds them."""
        return self.stated.fields[0]

    @property
    def _type(self) -> np.dtype[Any]:
        # Classic netCDF has no unsigned types, and says so in this way.
        is_unsigned = self.array.dtype.kind == "i" and self.attribute("_Unsigned") == "true"
        return np.dtype(self.array.dtype.str.replace("i", "u")) if is_unsigned else self.array.dtype

    def _fills(self) -> Iterator[float]:
        for key in attributes.FILLS:
            stated = self.attribute(key) if key == "nodatavals" else self.array.attrs.get(key)
            for fill in (each for each in np.ravel(np.array(stated, object)) if each is not None):
                value = _number(fill, key)
                if value < 0 and self._type != self.array.dtype:
                    value += 1 << 8 * self._type.itemsize
                if not math.isnan(value):
                    yield value

    def _vertical_crs(self, field: RangeField) -> int | UserVerticalCrs | None:
        label = self.attribute("vertical_crs")
        known = self.origin.fields[0].vertical_crs if self.origin else None
        if not label or label == vertical_label(known):
            return known or self.reference_systems[1] or self._datum_of_file()
        code = parse_vertical_crs(str(label))
        return code or UserVerticalCrs(
            name=str(label), is_depth=field.definition == DEFINITIONS[True]
        )

    def _datum_of_file(self) -> int | UserVerticalCrs | None:
        coverages = self.file.coverages if isinstance(self.file, OpenedFile) else ()
        datums = {field.vertical_crs for coverage in coverages for field in coverage.fields}
        return datums.pop() if len(datums) == 1 else None

    def values(self, arranged: "DataArray", unit: str | None) -> NDArray[Any]:
        """Return this plane, as it was arranged, with its fill values masked.

        Args:
            arranged: The array in the order that is wanted.
            unit: The unit to convert to. An array that states no unit or scale is in it already.
        """
        values = np.asarray(arranged).view(self._type)
        voids = [equal_to(values, void.value) for void in self.field.voids]
        voids += self._outside_valid_range(values)
        if self.field.unit or self.scaling != UNSCALED:
            wanted = unit_length(self.field.replace(unit=unit))
            if not (convert := Linear.of(self.field, self.scaling, wanted)).is_identity:
                voids += [never_heights(values)] if values.dtype.kind == "f" else []
                values = convert(values)
        return np.ma.masked_array(values, np.any(voids, axis=0)) if voids else values

    def _outside_valid_range(self, values: NDArray[Any]) -> list[NDArray[np.bool_]]:
        """Mark the cells outside CF's valid range, which is packed if its type is (CF 8.1)."""
        stated, encoding = self.array.attrs, self.array.encoding
        limits = stated.get("valid_range", (stated.get("valid_min"), stated.get("valid_max")))
        if not (given := [end for end in limits if end is not None]):
            return []
        low, high = (
            default if end is None else _number(end, "valid range")
            for end, default in zip(limits, (-math.inf, math.inf), strict=True)
        )
        is_whole = np.asarray(given).dtype.kind in "iu"
        is_decoded = values.dtype.kind == "f"
        if not (is_decoded or is_whole):
            values = values * self.scaling[0] + self.scaling[1]
        elif is_whole and np.dtype(encoding.get("dtype", float)).kind in "iu":
            scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
            values = np.rint((values - offset) / scale)
        outside = (values < low) | (values > high)
        if not outside.any():
            return []
        if "dtype" not in encoding and is_decoded:
            raise UsageError(
                f"the array has values outside its valid range of {low:g} to {high:g}, which may "
                "be that of its file. Mask them if they are nodata, and delete the attribute"
            )
        return [outside]


def _number(value: Any, what: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise UsageError(f"the array's {what} is {value!r}; expected a number") from None


def _mapping_name(array: "DataArray") -> Hashable:
    return array.encoding.get("grid_mapping") or array.attrs.get("grid_mapping")


def planes_of(data: "DataArray | Dataset") -> list[Plane]:
    """Return a plane for each band of an array, or of each gridded variable of a dataset."""
    if not is_labelled(data):
        raise UsageError(f"expected a DataArray or a Dataset, not {type(data).__name__}")
    import xarray

    if isinstance(data, xarray.DataArray):
        return _bands(_described(data, {}))
    mappings = {_mapping_name(array) for array in data.data_vars.values()} | {"spatial_ref", "crs"}
    data = data.set_coords(mappings & data.data_vars.keys())
    arrays = [_described(each, data.attrs) for each in data.data_vars.values() if each.ndim > 1]
    placed = [a for a in arrays if {"x", "y"} <= {axis_of(a, dim) for dim in a.dims}]
    if not arrays:
        raise UsageError("the dataset has no variable of two dimensions")
    return [plane for array in placed or arrays for plane in _bands(array)]


def _described(array: "DataArray", of_dataset: attributes.Attributes) -> "DataArray":
    """Return an array with all that it says, or else its dataset, under the usual names."""
    scaling = {"scale_factor", "add_offset"}
    # A dataset's own scale factor is more likely that of its projection.
    stated = {k: v for k, v in attributes.in_usual_words(of_dataset).items() if k not in scaling}
    if "standard_name" in array.attrs:
        stated.pop("positive", None)  # The dataset's may be that of another variable.
    if "epsg" in array.coords and not array["epsg"].ndim:
        stated["crs"] = array["epsg"].item()
    stated |= attributes.in_usual_words(array.attrs)
    if array.encoding.keys() & scaling:
        stated = {key: value for key, value in stated.items() if key not in scaling}
    return array.assign_attrs(stated)


def _bands(array: "DataArray") -> list[Plane]:
    by_axis = {axis_of(array, dim): dim for dim in array.dims}
    if "x" in by_axis and "y" in by_axis:
        array = array.transpose(..., by_axis["y"], by_axis["x"])
    elif "x" in by_axis or "y" in by_axis:
        raise UsageError(f"the array's dimensions are {array.dims}; expected both y and x")
    array = array.isel({dim: 0 for dim in array.dims[:-2] if array.sizes[dim] == 1})
    if array.ndim == 2:
        return [Plane(array, None if array.name is None else str(array.name))]
    if array.ndim != 3:
        raise UsageError(
            f"the array's dimensions are {array.dims}; expected y, x and at most a band"
        )
    third = array[array.dims[0]]
    if _is_time_or_level(third):
        raise UsageError(f"the array has {third.size} steps of {third.name}; choose one with isel")
    labels = third.values.tolist()
    return [
        Plane(array[index], label if isinstance(label, str) else None, (index, len(labels)))
        for index, label in enumerate(labels)
    ]


def _is_time_or_level(coordinate: "DataArray") -> bool:
    is_named = str(coordinate.name).lower() in ("time", "t", "level", "lev", "year")
    return is_named or coordinate.attrs.get("axis") in ("T", "Z") or coordinate.dtype.kind in "mM"


def metadata_of(
    data: "DataArray | Dataset", planes: list[Plane], findings: list[Finding]
) -> Metadata:
    """Return the facts that the planes were read with, and every marking that they carry."""
    origins = [plane.origin.metadata for plane in planes if plane.origin]
    metadata = origins[0] if origins else Metadata()
    known = metadata.marking
    labels = {
        name: coordinate.item()
        for name, coordinate in data.coords.items()
        if coordinate.size == 1 and not attributes.is_lasting(name, *_LASTING)
    }
    held = [data.attrs, labels, *(plane.array.attrs for plane in planes)]
    held += (
        each.attrs for each in (*data.coords.values(), *getattr(data, "data_vars", {}).values())
    )
    # Each of these is the marking of some data that went into the array.
    parts = [
        *(origin.marking for origin in origins),
        *(
            attributes.read_banner(banner, known)
            for banner in attributes.lasting_texts(data, attributes.MARKING)
        ),
    ]
    whole = Marking.of_whole(parts)
    stated = [whole, *(each for plane in planes for each in _source_marking(plane, findings))]
    added = attributes.marking_in(held, [*stated, *parts], findings)
    return metadata.with_marking(Marking.of_places([*stated, added]))


def _source_marking(plane: Plane, findings: list[Finding]) -> Iterator[Marking]:
    """Yield the marking of the file that rioxarray read, and refuse a unit that it missed."""
    if isinstance(file := plane.file, EsmError):
        message = f"the array's source was not searched for a security marking: {file}"
        fix = "If it has one, state `classification` in the metadata"
        findings.append(Finding("esm-core/17:possible", "warning", message, fix=fix))
    elif file:
        yield file.metadata.marking
        units = {field.unit for coverage in file.coverages for field in coverage.fields}
        is_scaled = plane.scaling != UNSCALED or plane.array.encoding.get("scale_factor", 1) != 1
        if (other := units - {None, "m"}) and not (
            is_scaled or plane.field.unit not in (None, "m")
        ):
            cause = f"its heights are in {other.pop()}, and rioxarray's array does not say so"
            fix = "open it with engine='esm', or set the attribute units"
            raise UsageError(f"{cause}; {fix}", file=str(file.path))
