"""The code lists of ISO 19115 that a producer chooses from, with the later values of 19115-1."""

from typing import Literal

# fmt: off
Role = Literal[
    "resourceProvider", "custodian", "owner", "user", "distributor", "originator",
    "pointOfContact", "principalInvestigator", "processor", "publisher", "author", "sponsor",
    "coAuthor", "collaborator", "editor", "mediator", "rightsHolder", "contributor", "funder",
    "stakeholder",
]
"""`CI_RoleCode`."""

Status = Literal[
    "completed", "historicalArchive", "obsolete", "onGoing", "planned", "required",
    "underDevelopment", "final", "pending", "retired", "superseded", "tentative", "valid",
    "accepted", "notAccepted", "withdrawn", "proposed", "deprecated",
]
"""`MD_ProgressCode`."""

Maintenance = Literal[
    "continual", "daily", "weekly", "fortnightly", "monthly", "quarterly", "biannually",
    "annually", "asNeeded", "irregular", "notPlanned", "unknown", "periodic", "semimonthly",
    "biennially",
]
"""`MD_MaintenanceFrequencyCode`."""

LinkFunction = Literal[
    "download", "information", "offlineAccess", "order", "search", "completeMetadata",
    "browseGraphic", "upload", "emailService", "browsing", "fileAccess",
]
"""`CI_OnLineFunctionCode`."""

QualityKind = Literal[
    "AbsoluteExternalPositionalAccuracy", "RelativeInternalPositionalAccuracy",
    "GriddedDataPositionalAccuracy", "CompletenessOmission", "CompletenessCommission",
    "ConceptualConsistency", "DomainConsistency", "FormatConsistency", "TopologicalConsistency",
    "ThematicClassificationCorrectness", "NonQuantitativeAttributeAccuracy",
    "QuantitativeAttributeAccuracy", "AccuracyOfATimeMeasurement", "TemporalConsistency",
    "TemporalValidity",
]
"""The kinds of `DQ_Element`, without their `DQ_`."""
# fmt: on

Surface = Literal["DTM", "DSM", "DBM"]
"""Bare ground, the top of what stands on it, or the bed of a body of water."""
