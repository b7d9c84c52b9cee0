"""A day, as a producer may write one."""

import datetime
import re
from typing import Annotated

from pydantic import BeforeValidator

from esm_model.model.accepts import Accepts


def _date(value: object) -> object:
    if isinstance(value, datetime.datetime):
        return value.date()
    if value is None or isinstance(value, datetime.date):
        return value
    text = str(value).strip().replace("/", "-")
    if short := re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", text):
        text = "-".join(part.zfill(2) for part in short.groups())
    try:
        # Only the year-first order: 01/02/2024 is two different days.
        return datetime.datetime.fromisoformat(text).date()
    except ValueError:
        raise ValueError(f"{value!r} is not a date in the form 2024-05-17") from None


Date = Annotated[datetime.date | None, BeforeValidator(_date)]
DateField = Accepts[Date, datetime.date | str | None]
