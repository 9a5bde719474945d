"""Remove the folders from the paths of input files, in the HTML report and in server replies."""

import re
from collections.abc import Callable
from pathlib import PurePath

from orq_rdf._knowledge.state import State


def without_folders(text: str, state: State, spelled: Callable[[str], str] = str) -> str:
    """The text with no folder in the paths of constraint files and of missing imports.

    `spelled` escapes a string as the text does.
    """
    sources = state.settings.constraints
    paths = [path for path, _, _ in sources.denials] + sources.shape_files.split(", ")
    for path in sorted(filter(None, paths), key=len, reverse=True):
        text = text.replace(spelled(path), spelled(PurePath(path).name))
    return re.sub(rf"({re.escape(spelled('owl:imports <'))})file:[^\s<>]*/", r"\1", text)
