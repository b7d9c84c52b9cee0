"""Fits the codes in another producer's record to DMF's lists, which ISO lets a producer extend."""

from collections.abc import Iterator

from esm_bindings import gco, gmd
from esm_model.dmf.code_lists import CODE_LISTS
from esm_model.dmf.topics.languages import language_code
from esm_model.dmf.values import code_of, held
from esm_model.model.base import squash
from esm_model.xml import Binding


def foreign_code(holder: Binding) -> str | None:
    """Name the code in a property, if its list in DMF does not have it in any spelling."""
    code, value = held(holder, gco.CodeListValue_Type), code_of(holder) or ""
    name = type(code).__name__
    return f"the {name} {value!r}" if name in CODE_LISTS and not _listed(name, value) else None


def fit_codes(obj: Binding) -> Iterator[str]:
    """Spell each code in an object as its list does, and take out any other. Yield those."""
    if isinstance(obj, gmd.MD_LegalConstraints_Type):
        _keep_restrictions(obj)
    for field, value in list(vars(obj).items()):
        if isinstance(value, gco.CodeListValue_Type):
            if lost := foreign_code(obj):
                vars(obj).update({field: None, "nil_reason": "unknown"})
                yield lost
            elif (name := type(value).__name__) in CODE_LISTS:
                value.code_list_value = listed = _listed(name, code_of(obj) or "")
                if name != "LanguageCode" and _listed(name, value.value) not in (None, listed):
                    value.value = listed or ""  # A label may be a translation, but no other code.
        else:
            for item in value if isinstance(value, list) else [value]:
                yield from fit_codes(item) if isinstance(item, Binding) else ()


def _listed(name: str, value: str) -> str | None:
    if not isinstance(allowed := CODE_LISTS[name], tuple):
        return language_code(value)
    return next((each for each in allowed if squash(each) == squash(value)), None)


def _keep_restrictions(rights: gmd.MD_LegalConstraints_Type) -> None:
    """A limit on use must not be lost, and ISO has a place for one that is not in its list."""
    for holder in (*rights.access_constraints, *rights.use_constraints):
        code = held(holder, gco.CodeListValue_Type)
        if code and foreign_code(holder) and (words := code_of(holder)):
            code.value = code.code_list_value = "otherRestrictions"
            text = gco.CharacterString(value=words)
            rights.other_constraints.append(gco.CharacterString_PropertyType(character_string=text))
