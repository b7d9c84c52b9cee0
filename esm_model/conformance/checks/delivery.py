"""A delivery as a whole. Each file in it has a report of its own."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from esm_model.conformance.registry import Applies, check, container
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.delivery.reader import is_collection_gml, is_delivery
from esm_model.files.batch import Runner
from esm_model.findings import Finding
from esm_model.model.markings.marking import Marking

if TYPE_CHECKING:
    from esm_model.conformance.delivery.contents import Contents

Results = Iterator[Finding | NotChecked]

# The checks import their modules when they run: most subjects are not deliveries.


@container("delivery", recognises=is_delivery)
def _load_folder(subject: Subject) -> None:
    from esm_model.conformance.delivery.contents import read_folder
    from esm_model.conformance.delivery.footprints import footprints

    contents = read_folder(subject, subject.options.runner or Runner(1))
    subject.extras["delivery"] = contents
    subject.footprints += footprints(contents)
    markings = [facts.marking for facts in contents.datasets.values()]
    parts = Marking.of_report(markings + [Marking() for _ in contents.unreadable])
    subject.marking = parts.combined_with(subject.marking)


@container("collection", recognises=is_collection_gml)
def _load_gml(subject: Subject) -> None:
    from esm_model.conformance.delivery.contents import Contents, read_gml

    subject.extras["delivery"] = contents = Contents(Runner(1))
    read_gml(subject, contents, subject.path)


def _contents(subject: Subject) -> "Contents":
    contents: Contents = subject.extras["delivery"]
    return contents


def _is_folder(subject: Subject) -> Applies:
    return subject.container == "delivery"


def _has_gml(subject: Subject) -> Applies:
    return "delivery" in subject.extras and _contents(subject).gml_name is not None


def _has_series(subject: Subject) -> Applies:
    return _is_folder(subject) and (
        _contents(subject).record is not None or NotChecked("the series record cannot be read")
    )


def _has_references(subject: Subject) -> Applies:
    return _is_folder(subject) and (bool(_contents(subject).gml) or _has_series(subject))


def _has_scheme(subject: Subject) -> Applies:
    reason = (
        "the series record does not document a tiling scheme as we do, and DGIWG 116-1, which "
        "says how to, is not available: a person must judge it"
    )
    return _has_series(subject) and (_contents(subject).is_ours or NotChecked(reason))


@check("esm-core/1", "esm-core/9", when=_is_folder)
def _parts(subject: Subject) -> Results:
    from esm_model.conformance.delivery import membership

    return membership.parts(subject, _contents(subject))


@check("esm-core/2", when=_has_gml)
def _instance(subject: Subject) -> Results:
    from esm_model.conformance.delivery import membership

    return membership.instance(_contents(subject))


@check("esm-core/3", when=_has_references)
def _references(subject: Subject) -> Results:
    from esm_model.conformance.delivery import membership

    return membership.references(_contents(subject))


@check("esm-core/10", when=_has_series)
def _parents(subject: Subject) -> Results:
    from esm_model.conformance.delivery import membership

    return membership.parents(_contents(subject))


@check("esm-core/12", when=_has_scheme)
def _identifiers(subject: Subject) -> Results:
    from esm_model.conformance.delivery import scheme

    return scheme.identifiers(_contents(subject))


@check("esm-core/24", when=_has_scheme)
def _geometry(subject: Subject) -> Results:
    from esm_model.conformance.delivery import scheme

    return scheme.geometry(_contents(subject))


@check("esm-core/24", when=_is_folder)
def _edge_posts(subject: Subject) -> Results:
    from esm_model.conformance.delivery import scheme

    return scheme.edge_posts(_contents(subject), deep=subject.options.deep)


@check("esm-core/24", when=_is_folder)
def _alignment(subject: Subject) -> Results:
    from esm_model.conformance.delivery import scheme

    return scheme.alignment(_contents(subject))


@check("esm-core/15", "esm-core/16", when=_is_folder)
def _systems_and_units(subject: Subject) -> Results:
    from esm_model.conformance.delivery import agreement

    yield from agreement.systems(subject, _contents(subject))
    yield from agreement.units(_contents(subject))


@check("esm-core/13", "esm-core/17", when=_has_series)
def _extent_and_marking(subject: Subject) -> Results:
    from esm_model.conformance.delivery import agreement

    yield from agreement.extent(_contents(subject))
    yield from agreement.heights(subject, _contents(subject))
    yield from agreement.marking(subject, _contents(subject))
