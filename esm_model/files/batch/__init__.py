"""Work on many files: find them, and run a task for each on the cores or on a Dask cluster."""

from esm_model.files.batch.listing import Listing, list_files
from esm_model.files.batch.running import Runner
from esm_model.files.batch.tasks import BatchError, Outcome

__all__ = ["BatchError", "Listing", "Outcome", "Runner", "list_files"]
