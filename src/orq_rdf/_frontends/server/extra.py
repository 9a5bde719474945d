"""What serving needs beyond the rest of the package."""

import os
from importlib.util import find_spec

from orq_rdf._base.errors import UnsupportedError


def require(*packages: str) -> None:
    if os.name != "posix":
        raise UnsupportedError("serving needs a POSIX system; on Windows, use WSL")
    if missing := [name for name in packages if find_spec(name) is None]:
        raise UnsupportedError(
            f'serving needs {" and ".join(missing)}: pip install "orq-rdf[server]"'
        )
