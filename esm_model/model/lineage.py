"""What a dataset was made from, with what, and how."""

from typing import Self

from pydantic import model_validator

from esm_model.model.accepts import default
from esm_model.model.base import Model, Text
from esm_model.model.dates import DateField


class LineageSource(Model):
    """Data that the dataset was made from. It needs a description or a title.

    Attributes:
        description: What it is.
        title: Its name.
        date: When it was made.
        identifier: What names it in a catalogue.
    """

    description: Text | None = None
    title: Text | None = None
    date: DateField = default(None)
    identifier: Text | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.description or self.title):
            raise ValueError("give a description or a title")
        return self


class ProcessStep(Model):
    """One thing that was done to the data.

    Attributes:
        description: What was done.
        date: When.
        rationale: Why.
        processor: The organisation that did it.
    """

    description: Text
    date: DateField = default(None)
    rationale: Text | None = None
    processor: Text | None = None


class Instrument(Model):
    """A sensor that measured the heights.

    Attributes:
        identifier: Its name or serial number.
        type: Its kind, such as `lidar`.
        description: Anything more.
    """

    identifier: Text
    type: Text | None = None
    description: Text | None = None
