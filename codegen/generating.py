"""The generator's steps, from a store of schemas to the text of Python files."""

from collections.abc import Sequence

from esm_model.xml.schemas import Store
from esm_model.xml.schemas.validation import compile_schemas

from .analysis import analyse
from .building import build_model
from .config import Config, Package
from .model import Model
from .passes import PASSES
from .rendering import render


def generate(store: Store, config: Config, extension: Sequence[Package] = ()) -> dict[str, str]:
    """Return the text of each file of the standard bindings, or of an extension of them.

    An extension has to fit the standard bindings as they are installed. So those are laid out
    first, as if it were not there, and the passes then run again on the extension's classes alone.
    """
    compile_schemas(store)  # xsdata accepts much that is not a valid schema
    whole = build_model(analyse(store, config, extension), config, extension)
    model = _laid_out(whole.part([*config.packages.values()]))
    if extension:
        model = _laid_out(whole.part(extension, standard=model))
    return render(model)


def _laid_out(model: Model) -> Model:
    for apply in PASSES:
        apply(model)
    return model
