"""Tell a store from other files by its first bytes. All commands import this, so it is light."""

import os

from orq_rdf._base.errors import InputError

MAGIC = b"\x89orq-rdf store\r\n"


def is_store(path: object) -> bool:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC
    except OSError:  # reported by whatever reads it next
        return False


def require_no_store(output: str | os.PathLike[str]) -> None:
    """A store may hold updates that are nowhere else, so no other kind of output replaces one."""
    if is_store(output):
        raise InputError(f"{os.fspath(output)}: is a store; choose another output file")
