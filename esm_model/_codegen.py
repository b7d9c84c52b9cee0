"""In a checkout, makes the folder `codegen/` importable under the name that it has in the wheel.

The wheel has the folder itself in place of this file, and so claims no top-level name `codegen`.
"""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parent.parent / "codegen")]
