"""What a marking keeps people from doing, however it is spelt."""

from dataclasses import replace

from esm_model.model.markings.marking import Marking


def restrictions(marking: Marking) -> str:
    """Return a text that two markings share if they allow the same. UNCLASSIFIED has none."""
    if not marking.is_classified:
        marking = replace(marking, classification=None, classification_country=None)
    countries, caveats = tuple(sorted(marking.releasable_to)), tuple(sorted(marking.handling))
    return replace(marking, releasable_to=countries, handling=caveats).banner
