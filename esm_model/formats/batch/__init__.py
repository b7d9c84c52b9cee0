"""Work on many files: find them, and run a task for each on the cores or on a Dask cluster."""

from esm_model.formats.batch.listing import Listing, list_files
from esm_model.formats.batch.running import Runner
from esm_model.formats.batch.tasks import Outcome

__all__ = ["Listing", "Outcome", "Runner", "list_files"]
