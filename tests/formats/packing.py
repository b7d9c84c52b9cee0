"""Archives, made by Python's own writers."""

import io
import tarfile
import zipfile


def pack(name, files):
    """Write a zip or a tar, by the name's suffix, from names and contents."""
    if str(name).endswith(".zip"):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in files.items():
                archive.writestr(member, content)
        return name
    with tarfile.open(name, "w:" + str(name).partition(".tar.")[2]) as archive:
        for member, content in files.items():
            info = tarfile.TarInfo(member)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return name
