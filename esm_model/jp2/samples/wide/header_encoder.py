"""Write the packet headers of a codestream that has one layer (ISO 15444-1 B.10)."""

from esm_model.jp2.samples.packets import FIRST_LENGTH_BITS, LAST_PASS_FIELD, PASS_FIELDS
from esm_model.jp2.samples.wide._jit import compiled, inlined
from esm_model.jp2.samples.wide.workspace import Struct

_ALL_PASS_FIELDS = (*PASS_FIELDS, LAST_PASS_FIELD)  # Joining them in compiled code would allocate.


@compiled
def start_header(headers: Struct) -> None:
    """Begin the header of a packet that is not empty."""
    headers.data[headers.size] = 0x80
    headers.size += 1
    headers.free_bits = 7


@compiled
def finish_header(headers: Struct) -> int:
    """Return where a header ends, which is never on 0xFF."""
    if headers.data[headers.size - 1] == 0xFF:
        headers.data[headers.size] = 0
        headers.size += 1
    return int(headers.size)


@compiled
def describe_band(work: Struct, rows: int, columns: int, band_planes: int) -> None:
    """Add a subband's code-blocks to the header, from `block_planes` and `block_sizes`."""
    for row in range(rows):
        for column in range(columns):
            planes = work.block_planes[row, column]
            work.first_layers.values[0, row, column] = planes == 0
            work.zero_planes.values[0, row, column] = band_planes - planes
    root = _bit_length(max(rows, columns) - 1)
    _grow(work.first_layers, root, rows, columns)
    _grow(work.zero_planes, root, rows, columns)
    for row in range(rows):
        for column in range(columns):
            planes = work.block_planes[row, column]
            _write_tag(work.headers, work.first_layers, root, row, column, min(1, band_planes))
            if planes:
                _write_tag(work.headers, work.zero_planes, root, row, column, band_planes)
                _write_size(work.headers, 3 * planes - 2, work.block_sizes[row, column])


@compiled
def _grow(tree: Struct, root: int, rows: int, columns: int) -> None:
    """Make each node of a tag tree the least of the leaves below it."""
    for row in range(rows):
        for column in range(columns):
            leaf = tree.values[0, row, column]
            for level in range(root + 1):
                node = (level, row >> level, column >> level)
                is_first = (row | column) & (1 << level) - 1 == 0
                tree.values[node] = leaf if is_first else min(leaf, tree.values[node])
                tree.written[node] = 0


@compiled
def _write_tag(
    headers: Struct, tree: Struct, root: int, row: int, column: int, threshold: int
) -> None:
    """Write a leaf's number or, if it is not below `threshold`, only that fact."""
    bound = 0
    for level in range(root, -1, -1):
        node = (level, row >> level, column >> level)
        value = min(tree.values[node], threshold)
        if not tree.written[node]:
            tree.written[node] = 1
            is_known = int(value < threshold)
            _write(headers, is_known, value - bound + is_known)
        bound = value


@compiled
def _write_size(headers: Struct, passes: int, length: int) -> None:
    """Write a code-block's number of passes and of bytes."""
    rest = passes - 1
    for bits in _ALL_PASS_FIELDS:
        ones = (1 << bits) - 1
        _write(headers, min(rest, ones), bits)
        if rest < ones:
            break
        rest -= ones
    bits = FIRST_LENGTH_BITS + _bit_length(passes) - 1
    extra = max(0, _bit_length(length) - bits)
    _write(headers, (1 << extra + 1) - 2, extra + 1)
    _write(headers, length, bits + extra)


@compiled
def _write(headers: Struct, value: int, bits: int) -> None:
    """Append a number. After a byte of 0xFF the next holds seven bits, so no marker can arise."""
    for bit in range(bits - 1, -1, -1):
        if headers.free_bits == 0:
            headers.free_bits = 7 if headers.data[headers.size - 1] == 0xFF else 8
            headers.data[headers.size] = 0
            headers.size += 1
        headers.free_bits -= 1
        headers.data[headers.size - 1] |= (value >> bit & 1) << headers.free_bits


@inlined
def _bit_length(value: int) -> int:
    length = 0
    while value >> length:
        length += 1
    return length
