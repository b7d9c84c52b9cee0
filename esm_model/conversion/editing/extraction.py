"""Write things whose names come from a file into one folder, and nowhere else."""

import re
import unicodedata
from collections import Counter
from pathlib import Path

from esm_model import jp2
from esm_model.errors import WriteError
from esm_model.files.inputs import sparing
from esm_model.files.output import StrPath, atomic_together, output_folder
from esm_model.files.side_files import MARKING_FILE, banners_in
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import Dataset, inputs_of

_DEVICE = re.compile(r"(con|prn|aux|nul|com.|lpt.)(\.|$)", re.IGNORECASE)
_LONGEST_STEM = 48  # Even at four bytes a character, well within any file system's 255.


class Extraction:
    """The files that will be written."""

    def __init__(self) -> None:
        self.files: dict[str, bytes | jp2.FileRange] = {}
        self._taken = {MARKING_FILE.casefold()}
        self._repeats: Counter[str] = Counter()

    def add(self, label: str, suffix: str, data: bytes | jp2.FileRange) -> str:
        """Name a file after a label, in a way that is safe and unique on any system.

        The suffix is the caller's, so that no label can make a program of a picture.
        """
        stem = unicodedata.normalize("NFKC", label)
        stem = stem[: -len(suffix)] if stem.lower().endswith(suffix) else stem
        stem = re.sub(r"[^\w.-]+", "_", stem)[-_LONGEST_STEM:].strip("._-") or "unnamed"
        stem = f"_{stem}" if _DEVICE.match(stem) else stem
        name = f"{stem}{suffix}"
        while name.upper().casefold() in self._taken:
            self._repeats[stem] += 1
            name = f"{stem}_{self._repeats[stem] + 1}{suffix}"
        self._taken.add(name.upper().casefold())
        self.files[name] = data
        return name

    def write(
        self, folder: StrPath, source: Dataset, *, overwrite: bool, findings: list[Finding]
    ) -> list[Path]:
        """Write all the files or none, with the source's marking beside them."""
        files, marking = dict(self.files), source.metadata.marking
        if not files:
            return []
        names = [*files, *[MARKING_FILE] * bool(marking.banner)]
        if link := next((p for name in names if (p := Path(folder, name)).is_symlink()), None):
            raise WriteError("this is a link, which may lead out of the folder", file=str(link))
        with sparing(inputs_of(source)), output_folder(Path(folder)):
            # What an earlier extraction left in the folder must not lose its marking.
            earlier = banners_in(Path(folder, MARKING_FILE)) if marking.banner else []
            if marking.banner and marking.banner not in earlier:
                lines = (*earlier, marking.banner)
                files[MARKING_FILE] = "".join(f"{line}\n" for line in lines).encode()
            paths = [Path(folder, name) for name in files]
            with atomic_together(paths, overwrite=overwrite) as staged:
                for path, data in zip(staged, files.values(), strict=True):
                    with path.open("wb") as out:
                        if isinstance(data, bytes):
                            out.write(data)
                        else:
                            data.write(out)
        if marking.banner and marking.banner != "UNCLASSIFIED":
            message = f"the extracted files are {marking.banner}, as {MARKING_FILE} says for them"
            findings.append(
                Finding("convert/marking", "warning", message, fix="Keep them together")
            )
        return [Path(folder, name) for name in names]
