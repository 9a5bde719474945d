"""Hide the folders of the input in what others get to see: the HTML report, and server replies."""

import re
from collections.abc import Callable
from pathlib import PurePath

from orq_rdf._knowledge.state import State


def without_folders(text: str, state: State, spelled: Callable[[str], str] = str) -> str:
    """A folder shows where a constraint is named by its file, and where an import is not found.

    `spelled` escapes a string as the text does.
    """
    sources = state.settings.constraints
    paths = [path for path, _, _ in sources.denials] + sources.shape_files.split(", ")
    for path in sorted(filter(None, paths), key=len, reverse=True):
        text = text.replace(spelled(path), spelled(PurePath(path).name))
    return re.sub(rf"({re.escape(spelled('owl:imports <'))})file:[^\s<>]*/", r"\1", text)
