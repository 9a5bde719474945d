"""Telling a store from other files, with nothing slow to import."""

import os

MAGIC = b"\x89orq-rdf store\r\n"


def is_store(path: object) -> bool:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC
    except OSError:  # reported by whatever reads it next
        return False
