"""What only the producer knows about a coverage."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic.json_schema import SkipJsonSchema

from esm_model.findings import Finding
from esm_model.model.base import FROZEN, Accepts, DateField, Finite, Model, Text, default
from esm_model.model.markings.given_marking import (
    CHANGED,
    changes,
    is_named,
    released,
    require_no_wider,
    require_released,
)
from esm_model.model.markings.marking import Classification, Marking, parse_classification
from esm_model.model.markings.release import (
    replacement_sentence,
    with_new_banner,
    with_replacements,
    without_replacements,
)
from esm_model.model.markings.wording import NOT_FOR_NAVIGATION, bars_navigation
from esm_model.model.metadata_parts import (
    Contact,
    Frozen,
    Instrument,
    Language,
    LineageSource,
    Link,
    Maintenance,
    ProcessStep,
    Status,
    Surface,
    Translation,
    Translations,
)
from esm_model.model.quality import QualityReport


def _level(value: object) -> object:
    return (isinstance(value, str) and parse_classification(value)) or value


def _one_or_many(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _countries(value: object) -> object:
    return value.replace(";", ",").split(",") if isinstance(value, str) else value


def _country(value: str) -> str:
    if ";" in value:  # the separator in the IPR box
        raise ValueError(f"{value!r} is more than one country")
    return value


def _records_last(contacts: Sequence[Contact]) -> tuple[Contact, ...]:
    # A record keeps the two kinds apart, so their order among each other would not come back.
    return tuple(sorted(contacts, key=lambda contact: contact.about == "record"))


_PROSE = ("title", "abstract", "purpose", "copyright")
_METHOD = "vertical_accuracy_method"
_ADDING_UP = ("copyright", "use_limitations", "carried", *vars(Marking()))

ACCURACIES = ("horizontal_accuracy_m", "vertical_accuracy_m")

Texts = Annotated[Sequence[Text], BeforeValidator(_one_or_many), FROZEN]
Metres = Annotated[Finite, Field(ge=0)]
_Model = TypeVar("_Model", bound=Model)
_Table = Mapping[str, object]
"""A model's fields as a producer file gives them."""
_Tables = Accepts[Annotated[Sequence[_Model], FROZEN], Sequence[_Model | _Table]]
_Contacts = Annotated[Sequence[Contact], AfterValidator(_records_last)]
_Level = Annotated[Classification | None, BeforeValidator(_level)]
_LevelLike = Literal[
    Classification, "top secret", "top_secret", "top-secret",
    "UNCLASSIFIED", "RESTRICTED", "CONFIDENTIAL", "SECRET", "TOP SECRET", "TOP_SECRET",
    "Unclassified", "Restricted", "Confidential", "Secret", "Top Secret",
]  # fmt: skip


class Fragment(Model):
    """XML that the model does not interpret, kept so that it can be written again.

    Attributes:
        slot: The kind of place that it came from, such as `annotation`.
        xml: One element, with its namespace declarations.
    """

    slot: str
    xml: str


class Metadata(Model):
    """The producer's facts and the security marking. These are the keys of a producer file.

    Attributes:
        title: The dataset's name.
        abstract: A short account of its content.
        purpose: What it is for.
        keywords: Themes, such as `DTM`.
        language: The ISO 639-2 code of the language of these texts.
        organisation: The producer. It is also the record's contact, unless `contacts` has one.
        created: When the dataset was made.
        published: When it was issued.
        revised: When it was last changed.
        edition: Its edition.
        lineage: How it was made.
        surface: What the heights are of: `DTM`, `DSM` or `DBM`.
        status: How far the work has come, such as `completed`.
        maintenance: How often the dataset is updated, such as `asNeeded`.
        contacts: Whom to ask about the data. Contacts for the record come last.
        sources: What it was made from.
        process_steps: What was done to it, in order.
        instruments: What measured it.
        links: Where to find it online.
        translations: The title, abstract, purpose and lineage in other languages, by their codes.
        identifier: The dataset's identifier. If it is None, the file's name or the coverage's id is
            used.
        record_id: The record's own identifier, its `fileIdentifier`.
        parent_id: The `record_id` of the series that the dataset is part of.
        series: The name of that series.
        sheet: The dataset's name as a tile of it.
        horizontal_accuracy_m: CE90 in metres: the absolute circular error at 90 %.
        vertical_accuracy_m: LE90 in metres: the absolute linear error at 90 %.
        vertical_accuracy_method: How that figure was found. It is dropped when the figure changes.
        completeness_percent: The percentage of cells that are not nodata.
        quality_reports: Any other measures, and verdicts against specifications.
        classification: The security level.
        classification_country: Whose classification system it is, as a three-letter code.
        releasable_to: Who may receive the data, as three-letter codes. Classified data with no list
            is national only.
        handling: Caveats that go with the classification.
        unrecognised_marking: A marking that was read and is not a known level. Nothing is
            written until `classification` is stated.
        level_only: Set by a reader if the source states a level in a place that has no room for a
            list. It is never written, and is no key of a producer file.
        replaces_marking: The banner of a source, or of several, that `releasable_to` may make more
            widely releasable. It is never written.
        copyright: The complete copyright statement.
        use_limitations: Other limits on use.
        carried: Parts of another producer's record that have no field here.
    """

    title: Text | None = None
    abstract: Text | None = None
    purpose: Text | None = None
    keywords: Texts = ()
    language: Language = "eng"
    organisation: Text | None = None
    created: DateField = default(None)
    published: DateField = default(None)
    revised: DateField = default(None)
    edition: Text | None = None
    lineage: Text | None = None

    surface: Surface | None = None
    status: Status | None = None
    maintenance: Maintenance | None = None
    contacts: Accepts[_Contacts, Sequence[Contact | _Table]] = default(())
    sources: _Tables[LineageSource] = default(())
    process_steps: _Tables[ProcessStep] = default(())
    instruments: _Tables[Instrument] = default(())
    links: _Tables[Link] = default(())
    translations: Accepts[Translations, Mapping[str, Translation | _Table]] = default(
        Field(default_factory=Frozen)
    )

    identifier: Text | None = None
    record_id: Text | None = None
    parent_id: Text | None = None
    series: Text | None = None
    sheet: Text | None = None

    horizontal_accuracy_m: Metres | None = None
    vertical_accuracy_m: Metres | None = None
    vertical_accuracy_method: Text | None = None
    completeness_percent: Annotated[Finite, Field(ge=0, le=100)] | None = None
    quality_reports: _Tables[QualityReport] = default(())

    classification: Accepts[_Level, _LevelLike | None] = default(None)
    classification_country: Text | None = None
    releasable_to: Annotated[
        Sequence[Annotated[Text, AfterValidator(_country)]], BeforeValidator(_countries), FROZEN
    ] = ()
    handling: Texts = ()
    unrecognised_marking: Text | None = None
    level_only: SkipJsonSchema[bool] = Field(default=False, exclude=True)
    replaces_marking: SkipJsonSchema[Texts] = Field(default=(), exclude=True)
    copyright: Text | None = None
    use_limitations: Texts = ()

    carried: Annotated[Sequence[Fragment], FROZEN] = ()

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, validated like a new instance."""
        if changes.get("vertical_accuracy_m", own := self.vertical_accuracy_m) != own:
            changes.setdefault(_METHOD, None)
        return super().replace(**changes)

    @property
    def marking(self) -> Marking:
        """The security fields together."""
        return Marking(
            self.classification,
            self.classification_country,
            tuple(self.releasable_to),
            tuple(self.handling),
            self.unrecognised_marking,
            self.level_only,
        )

    def with_marking(self, marking: Marking) -> Self:
        """Return a copy whose marking is at least as strict as its own and the given one."""
        combined = vars(self.marking.combined_with(marking))
        return self if combined == vars(self.marking) else self.replace(**combined)

    def filled_from(self, other: "Metadata") -> Self:
        """Return a copy with its gaps filled from another source, and the stricter marking."""
        own = self._stated()
        gaps = {key: value for key, value in other._stated().items() if key not in own}
        if self.vertical_accuracy_m not in (None, other.vertical_accuracy_m):
            gaps.pop(_METHOD, None)
        return self.replace(**gaps | vars(self.marking.combined_with(other.marking)))

    def yielding_to(self, own: "Metadata") -> Self:
        """Return a copy without the facts that others state. Markings and rights add up."""
        blank, stated = vars(no_metadata()), own._stated()
        gaps = {key: blank[key] for key in stated if key not in _ADDING_UP}
        gaps["translations"] = {
            language: kept
            for language, texts in self.translations.items()
            if (
                kept := {
                    key: text
                    for key, text in vars(texts).items()
                    if text
                    and key not in stated
                    and not getattr(own.translations.get(language), key, None)
                }
            )
        }
        return self.replace(**gaps)

    def no_better_than(self, others: Sequence["Metadata"]) -> Self:
        """Return a copy in which each accuracy that is stated is the worst that any states."""
        worst = {
            key: max(getattr(each, key) or 0.0 for each in (self, *others))
            for key in ACCURACIES
            if getattr(self, key) is not None
        }
        return self.replace(**worst)

    def updated(self, given: "Metadata | None", findings: list[Finding]) -> "Metadata":
        """Return this metadata, as read from a source, with the facts that a user gives.

        Given facts win, but the source's copyright and limits on use are kept beside them. The
        marking is never lowered, and is widened only if `replaces_marking` repeats its banner. A
        given classification settles an unrecognised marking, whose words become a handling caveat.

        Raises:
            UsageError: The given list has a country that the source is not releasable to.
        """
        if given is None:
            return self
        old, theirs = self.marking, given.marking
        ours = old.settled_by(theirs)
        if not is_named(old, given.replaces_marking):
            # Words that are still not understood stop the work with a message of their own.
            if not ours.unrecognised_marking:
                require_no_wider(ours, theirs, old.banner)
            return self.followed_by(given, findings)
        return self._released(given, findings)

    def _released(self, given: "Metadata", findings: list[Finding]) -> "Metadata":
        old, noticed = self.marking, list[Finding]()
        opened = self.replace(**vars(released(old, given.marking)))
        given = given.replace(unrecognised_marking=None)  # which has done its work
        new = opened.followed_by(given, []).marking
        if new == old:
            return self.followed_by(given, findings)
        # A text that repeats the old banner would bring it back.
        texts = {key: text for key in _PROSE if (text := getattr(self, key))}
        texts = {key: with_new_banner(text, old.banner, new.banner) for key, text in texts.items()}
        limits = [with_new_banner(text, old.banner, new.banner) for text in self.use_limitations]
        result = opened.replace(**texts, use_limitations=limits).followed_by(given, noticed)
        require_released(new, ((each.slot, each.xml) for each in result.carried))
        findings += (each for each in noticed if each.rule != CHANGED)
        message = f"the marking {old.banner} is replaced by {new.banner}, as asked"
        findings.append(Finding(CHANGED, "warning", message))
        sentence = replacement_sentence(old.banner, new.banner)
        return result.replace(lineage=with_replacements(result.lineage, sentence))

    def followed_by(self, given: "Metadata", findings: list[Finding]) -> "Metadata":
        """Like `updated`, for two sets of given facts: the stricter marking always holds."""
        ours, theirs = self.marking.settled_by(given.marking), given.marking
        if theirs.classification and theirs.unrecognised_marking == self.unrecognised_marking:
            theirs = replace(theirs, unrecognised_marking=None)
        marking = ours.combined_with(theirs)
        findings += changes(self.marking, theirs, marking)
        merged = {
            "copyright": joined_notices(self.copyright, given.copyright),
            "use_limitations": _limits(self, given),
            "replaces_marking": _each_once(self.replaces_marking, given.replaces_marking),
            "lineage": _lineage(self.lineage, given.lineage),
            "carried": _carried(self.carried, given.carried),
            "translations": _translations(self, given, findings),
        }
        return self.replace(**given._stated() | vars(marking) | merged)

    def _stated(self) -> dict[str, object]:
        blank = vars(no_metadata())
        return {key: value for key, value in vars(self).items() if value != blank[key]}


@functools.cache
def no_metadata() -> Metadata:
    """Return the metadata that states nothing. It is made once, since most layers have it."""
    return Metadata()


def joined_notices(*notices: str | None) -> str | None:
    """Put copyright statements together, leaving out any that another already holds whole."""
    texts = list(dict.fromkeys(filter(None, notices)))
    lines = [set(text.splitlines()) for text in texts]
    kept = (text for text, own in zip(texts, lines, strict=True) if not any(own < o for o in lines))
    return "\n".join(kept) or None


def rights_of_all(parts: Sequence[Metadata]) -> Metadata:
    """Return each copyright, limit on use and carried constraint that some metadata has, once."""
    constraints: dict[tuple[str, ...], Fragment] = {}
    for each in (each for part in parts for each in part.carried):
        if each.slot.endswith("Constraints"):
            # Two copies of a record differ in their prefixes and ids, but not in their words.
            constraints.setdefault((each.slot, *re.sub("<[^>]*>", " ", each.xml).split()), each)
    return Metadata(
        copyright=joined_notices(*(part.copyright for part in parts)),
        use_limitations=list(dict.fromkeys(t for part in parts for t in part.use_limitations)),
        carried=list(constraints.values()),
    )


def _limits(own: Metadata, given: Metadata) -> list[str]:
    """A warning against navigation outlives the text that had it."""
    limits = _each_once(own.use_limitations, given.use_limitations)
    keys = ("title", "abstract", "purpose", "lineage")
    old = [getattr(own, key) or "" for key in keys]
    new = [getattr(given, key) or text for key, text in zip(keys, old, strict=True)]
    is_lost = any(map(bars_navigation, old)) and not any(map(bars_navigation, [*new, *limits]))
    return [*limits, NOT_FOR_NAVIGATION] if is_lost else limits


def _each_once(own: Sequence[str], given: Sequence[str]) -> list[str]:
    return [*own, *(text for text in given if text not in own)]


def _lineage(own: str | None, given: str | None) -> str | None:
    """A given lineage replaces the source's, but what either says of a replaced marking stays."""
    lineage = given if without_replacements(given or "").strip() else own
    return with_replacements(lineage, own, given)


def _carried(own: Sequence[Fragment], given: Sequence[Fragment]) -> list[Fragment]:
    """A given part replaces the source's in its place, as an edited one must. Rights add up."""
    replaced = {each.slot for each in given if not each.slot.endswith(("Constraints", "locale"))}
    kept = (each for each in own if each.slot not in replaced)
    return list(dict.fromkeys((*kept, *given)))


def _translations(
    source: Metadata, given: Metadata, findings: list[Finding]
) -> dict[str, dict[str, str]]:
    """Lay given translations over the source's, of which those of a replaced text are stale."""
    merged: dict[str, dict[str, str]] = {}
    for language in {**source.translations, **given.translations}:
        texts = merged[language] = {}
        for key in Translation.model_fields:
            old, new = (getattr(m.translations.get(language), key, None) for m in (source, given))
            is_stale = getattr(source, key) and getattr(given, key) not in (
                None,
                getattr(source, key),
            )
            if old and is_stale and not new:
                message = (
                    f"the source's {key} in {language!r} is left out, since `{key}` is replaced"
                )
                findings.append(Finding("dmf/left-out", "warning", message))
            elif text := new or old:
                texts[key] = text
    return merged
