"""Packs this installation as a wheel for remote workers.

Beam's --setup_file needs a source tree, which someone who installed a wheel lacks. The installed files and
their metadata are there either way.
"""

import base64
import hashlib
import zipfile
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import cjkseg_beam
from cjkseg_beam.kernels.kernel_cache import precompiled_with


def _record(name: str, data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(data)}\n"


def worker_wheel(folder: str) -> str:
    """Write the wheel into `folder`, and return its path. It requires the store drivers installed here."""
    root, installed = Path(cjkseg_beam.__file__).parent, metadata.distribution("cjkseg-beam")
    files = {
        path.relative_to(root.parent).as_posix(): path.read_bytes()
        for path in sorted(root.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    needed = [line for line in installed.requires or () if "extra ==" not in line]
    needed += [driver for driver in ("gcsfs", "s3fs") if find_spec(driver)]
    if built := precompiled_with():  # Those kernels load only in the versions that compiled them.
        needed += [f"{name}=={built[name]}" for name in ("numba", "llvmlite")]
    fields = ["Metadata-Version: 2.1", "Name: cjkseg-beam", f"Version: {installed.version}"]
    fields += [f"Requires-Dist: {requirement}" for requirement in dict.fromkeys(needed)]
    stem = f"cjkseg_beam-{installed.version}"
    files[f"{stem}.dist-info/METADATA"] = "".join(f"{field}\n" for field in fields).encode()
    files[f"{stem}.dist-info/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    record = f"{stem}.dist-info/RECORD"
    files[record] = "".join([*map(_record, files, files.values()), f"{record},,\n"]).encode()

    path = Path(folder, f"{stem}-py3-none-any.whl")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, data in files.items():
            wheel.writestr(name, data)
    return str(path)
