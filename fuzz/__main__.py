"""Fuzz one parser with atheris: `python -m fuzz TARGET [LIBFUZZER_OPTION...]`.

Every input must end in a result or an `EsmError`. The corpus and any find go to build/fuzz/TARGET.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

import atheris

WORK = Path("build/fuzz")
# With these, a stray index in the compiled decoder raises instead of reading other memory.
os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(WORK / "numba"))

# numba cannot compile instrumented functions.
_COMPILED = [
    f"esm_model.jp2.samples.wide.{name}"
    for name in (
        "block_decoder",
        "block_encoder",
        "contexts",
        "header_encoder",
        "mq",
        "mq_decoder",
        "packet_decoder",
        "packet_encoder",
    )
]


def main() -> None:
    """Write the seeds, and hand over to libFuzzer."""
    with atheris.instrument_imports(include=["esm_model"], exclude=_COMPILED):
        from esm_model.errors import EsmError
        from fuzz.targets import TARGETS

        if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
            raise SystemExit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")
        parse, seeds = TARGETS[sys.argv[1]]
        corpus = WORK / sys.argv[1] / "corpus"
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds()):
            parse(seed)  # which also loads what is imported on first use
            (corpus / f"seed-{number}").write_bytes(seed)

    def one(data: bytes) -> None:
        with suppress(EsmError):
            parse(data)

    options = ["-max_total_time=600", "-timeout=20", f"-artifact_prefix={corpus.parent}/"]
    atheris.Setup([sys.argv[0], *options, *sys.argv[2:], str(corpus)], one)
    atheris.Fuzz()


main()
