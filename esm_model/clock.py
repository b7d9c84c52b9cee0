"""The time that records and reports bear."""

import datetime
import os

from esm_model.errors import UsageError


def now() -> datetime.datetime:
    """Return the second in UTC, or the one that a reproducible build asks for.

    Raises:
        UsageError: `SOURCE_DATE_EPOCH` is not a time.
    """
    epoch = os.environ.get("SOURCE_DATE_EPOCH", "").strip()
    if not epoch:
        return datetime.datetime.now(datetime.UTC).replace(microsecond=0)
    try:
        start = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
        return start + datetime.timedelta(seconds=int(epoch))
    except (ValueError, OverflowError) as error:
        cause = f"SOURCE_DATE_EPOCH is {epoch!r}; expected a number of seconds since 1970"
        raise UsageError(cause) from error
