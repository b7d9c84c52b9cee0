"""Compile a function once, keep its machine code, and load that without numba.

Importing numba and reading its own cache takes longer than coding a whole tile of 3601 x 3601
cells. So a function is kept as an object file, which llvmlite loads in a tenth of that time.
"""

import contextlib
import ctypes
import functools
import hashlib
import importlib
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_cache_path

from esm_model.jp2.samples.wide import source_digest

_ENTRY = "entry"
_C_LIBRARY = {"memcpy", "memmove", "memset"}
_DIGEST_SIZE = hashlib.sha256().digest_size
_LOCK = threading.Lock()
_LOADED: "dict[Kernel, Callable[..., int]]" = {}

# The samples from which compiled code saves more than it takes to load, and those from which it
# is worth compiling once, since such images seldom come alone.
_REPAYS_LOADING = 1 << 19
_REPAYS_COMPILING = 1 << 23


class Kernel(NamedTuple):
    """A function that allocates nothing, returns an integer, and runs without the GIL.

    Attributes:
        module: Where it is. Only compiling imports that.
        name: Its name.
        arguments: The type of each: `c_void_p` or `c_int64`.
    """

    module: str
    name: str
    arguments: tuple[type, ...]


def load(kernel: Kernel) -> Callable[..., int]:
    """Return a function. Unless it has been kept, this compiles it, which takes some seconds."""
    with _LOCK:
        if kernel not in _LOADED:
            code = _read(kernel)
            _LOADED[kernel] = _link(kernel, code) if code else _compile(kernel)
        return _LOADED[kernel]


def repays(kernel: Kernel, samples: int) -> bool:
    """Load a function that a library can stand in for, if that pays for so many samples."""
    if samples >= _REPAYS_LOADING:
        with contextlib.suppress(Exception):  # Whatever is absent or broken in the extra.
            if is_ready(kernel) or (samples >= _REPAYS_COMPILING and _can_be_kept(kernel)):
                load(kernel)
                return True
    return False


def is_ready(kernel: Kernel) -> bool:
    """Tell whether `load` will return without compiling."""
    return bool(kernel in _LOADED or _read(kernel))


def _can_be_kept(kernel: Kernel) -> bool:
    """Tell whether compiling now would spare later processes the work."""
    # An empty file says that an earlier process compiled code which could not be kept.
    return _read(kernel) is None and any(map(_is_writable, _folders()))


def _compile(kernel: Kernel) -> Callable[..., int]:
    from numba import cfunc, types

    source = getattr(importlib.import_module(kernel.module), kernel.name)
    arguments = (types.voidptr if a is ctypes.c_void_p else types.int64 for a in kernel.arguments)
    function = cfunc(types.int64(*arguments), error_model="numpy")(source)
    _write(kernel, code := _object_file(function))
    return _link(kernel, code) if code else _callable(kernel, function.address, owner=function)


def _callable(kernel: Kernel, address: int | None, owner: object) -> Callable[..., int]:
    assert address
    function: Any = ctypes.CFUNCTYPE(ctypes.c_int64, *kernel.arguments)(address)
    function.owner = owner  # The code is freed with it.
    return function  # type: ignore[no-any-return]


def _object_file(function: Any) -> bytes:
    """Return a numba `cfunc` as an object file, or nothing if it cannot run without numba."""
    import llvmlite.binding as llvm

    module, machine = llvm.parse_assembly(function.inspect_llvm()), _machine()
    for value in (*module.functions, *module.global_variables):
        if value.name == function.native_name:
            value.name = _ENTRY
        elif not value.is_declaration:
            value.linkage = "internal"
    # Seeing the whole program, LLVM finds that nothing raises and that no reference is counted.
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    builder.getModulePassManager().run(module, builder)
    needed = {v.name for v in (*module.functions, *module.global_variables) if v.is_declaration}
    if any(not name.startswith("llvm.") for name in needed - _C_LIBRARY):
        return b""
    return bytes(machine.emit_object(module))


def _link(kernel: Kernel, code: bytes) -> Callable[..., int]:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _callable(kernel, engine.get_function_address(_ENTRY), owner=engine)


def _machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _host()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu, features, opt=3, jit=True)


@functools.cache
def _host() -> tuple[str, str, str]:
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _file_name(kernel: Kernel) -> str:
    """Name the code for all that it depends on, since machines may share a folder."""
    import llvmlite

    checks = os.environ.get("NUMBA_BOUNDSCHECK")
    package = importlib.import_module(kernel.module.rpartition(".")[0])
    key = repr((source_digest(Path(*package.__path__)), llvmlite.__version__, _host(), checks))
    return f"{kernel.name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.bin"


def _folders() -> list[Path]:
    """Return the places for the code, in the order in which numba tries its own."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    folders = [Path(__file__).parent / "__pycache__"]
    with contextlib.suppress(RuntimeError):  # The user has no home.
        folders.append(user_cache_path("esm-model", appauthor=False, opinion=False))
    return folders


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def _read(kernel: Kernel) -> bytes | None:
    """Return what `_write` was given. A damaged file counts as absent, and is never run."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            data = (folder / _file_name(kernel)).read_bytes()
            digest, code = data[:_DIGEST_SIZE], data[_DIGEST_SIZE:]
            if hashlib.sha256(code).digest() == digest:
                return code
    return None


def _write(kernel: Kernel, code: bytes) -> None:
    """Keep the code in the first folder that takes it. The digest exposes a half-written file."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / _file_name(kernel)).write_bytes(hashlib.sha256(code).digest() + code)
            return
