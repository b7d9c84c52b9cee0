"""Options of the commands that work on many files."""

from typing import Annotated

from typer import Option

Jobs = Annotated[
    int | None,
    Option(
        "--jobs",
        "-j",
        metavar="N",
        min=1,
        help="The number of worker processes. Default: one per core.",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on the Dask cluster at this address. Its workers must see the same files.",
    ),
]
