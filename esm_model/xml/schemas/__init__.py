"""The official XML schemas: a pinned dependency that is installed apart from the package.

The bindings work without them. XSD validation and code generation need them, and find them
through the same `Store`.
"""

from esm_model.xml.schemas.store import Store, available, default_store, install
from esm_model.xml.schemas.validation import with_application, xsd_findings

__all__ = ["Store", "available", "default_store", "install", "with_application", "xsd_findings"]
