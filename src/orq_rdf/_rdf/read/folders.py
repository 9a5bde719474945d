"""Choosing the RDF files of a folder or a zip file: by their names, and else by their content.

An OBO file is passed over but noted, unless the same ontology is there as RDF, as `go.owl` is
beside `go.obo`. Its axioms are then missing, so results on data with OBO's IRIs are incomplete.
"""

import json
import os
import re
from collections.abc import Collection
from pathlib import Path, PurePath
from typing import NamedTuple

from orq_rdf._base.compression import OTHER_PACKINGS, plain_name
from orq_rdf._base.errors import InputError, naming_file, warn
from orq_rdf._base.wording import abridged
from orq_rdf._rdf.read.detect import looks_like_rdf
from orq_rdf._rdf.read.files import CATALOG, HEAD, File, PathLike, located, may_hide_rdf
from orq_rdf.formats import RDF_EXTENSIONS

_BACKUP = re.compile(r"(?i)(~|\.bak|\.backup|\.orig|\.old)$")
_SHOWN = 30


class FoundFiles(NamedTuple):
    """What was found in a folder or a zip file."""

    files: list[File]
    unread_obo: list[str]  # ontologies that are there in no other syntax


def in_folder(folder: PathLike, more_extensions: Collection[str] = ()) -> FoundFiles:
    """The files at any depth and through links. A zip file counts as one."""
    files, passed = [], []
    folders, root = [os.fspath(folder)], Path(os.path.realpath(folder))
    seen = {root}
    for parent in folders:  # grows
        with naming_file(parent):
            names = sorted(os.listdir(parent))
        for name in names:
            path = os.path.join(parent, name)
            if name.startswith("."):
                passed.append(path)
            elif os.path.isdir(path):
                if (real := Path(os.path.realpath(path))) in root.parents:
                    passed.append(path)
                elif real not in seen:
                    seen.add(real)
                    folders.append(path)
            elif os.path.isfile(path):
                files.append(File(path, located(path)))
            elif not os.path.exists(path) and File(name).extension in RDF_EXTENSIONS:
                raise InputError(f"{path}: no such file")  # a broken link
            else:  # such as a pipe, which might never end
                passed.append(path)
    return _chosen(os.fspath(folder), "folder", files, passed, more_extensions)


def in_file(file: File, more_extensions: Collection[str] = ()) -> FoundFiles:
    """The file itself, or those in it if it is a zip file."""
    if (members := file.members()) is None:
        return FoundFiles([file], [])
    if len(members) == 1:
        return FoundFiles(members, [])
    hidden = [each.name for each in members if "/." in each.name[len(file.name) :]]
    visible = [each for each in members if each.name not in hidden]
    return _chosen(file.name, "zip file", visible, hidden, more_extensions)


def _chosen(
    name: str, kind: str, files: list[File], passed: list[str], more_extensions: Collection[str]
) -> FoundFiles:
    names, found, obo = {file.name for file in files}, [], []
    for file in sorted(files, key=lambda each: each.name):
        if os.path.basename(file.name) == CATALOG:
            continue
        # Reading an editor's copy would bring back the facts that were deleted since.
        is_backup = (original := _BACKUP.sub("", file.name)) != file.name and original in names
        if not is_backup and (file.extension in more_extensions or _is_wanted(file)):
            found.append(file)
        else:
            passed = [*passed, file.name]
            obo += [file.name] if file.extension == ".obo" else []
    if passed:
        listed = abridged(sorted(os.path.relpath(each, name) for each in passed), _SHOWN)
        warn(f"{name}: passed over what is hidden, a backup or not RDF: {', '.join(listed)}")
    if not found:
        raise InputError(f"{name}: the {kind} has no RDF file")
    stems = {_stem(file.name) for file in found}
    return FoundFiles(found, [each for each in obo if _stem(each) not in stems])


def _is_wanted(file: File) -> bool:
    """Whether to read it. That includes RDF in a form that is refused, so that none is lost."""
    if file.extension in (*RDF_EXTENSIONS, *OTHER_PACKINGS):
        return True
    if file.is_zip():  # as are workbooks and documents
        is_archive = PurePath(file.name).suffix.lower() in ("", ".zip")
        return is_archive and (bool(file.member) or any(map(_holds_rdf, file.members() or ())))
    return _holds_rdf(file)


def _holds_rdf(file: File) -> bool:
    if file.is_zip():
        return _is_wanted(file)
    start = file.start()
    text = start.decode(json.detect_encoding(start), "replace")
    return may_hide_rdf(start) or looks_like_rdf(file.name, text.encode(), len(start) < HEAD)


def _stem(name: str) -> str:
    return os.path.splitext(plain_name(name))[0]
