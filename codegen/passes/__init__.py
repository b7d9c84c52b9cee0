"""The corrections to what xsdata would generate, in the order in which they run."""

from collections.abc import Callable

from ..model import Model
from .fields import lay_out_fields
from .inheritance import rebase_restrictions, share_link_attributes
from .modules import assign_modules
from .naming import name_classes, name_fields
from .open_content import (
    add_expected_children,
    cut_far_references,
    open_mixed_content,
)
from .substitution import collect_substitution_groups, drop_abstract_elements

PASSES: tuple[Callable[[Model], None], ...] = (
    cut_far_references,
    open_mixed_content,
    add_expected_children,
    collect_substitution_groups,
    lay_out_fields,
    drop_abstract_elements,
    rebase_restrictions,
    share_link_attributes,
    name_classes,
    name_fields,
    assign_modules,
)
