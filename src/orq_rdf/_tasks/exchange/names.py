"""The names of answers in the result formats of `solve`."""

import csv
import io
import json

from orq_rdf._base.wording import aligned

_ESCAPES = str.maketrans({"\\": r"\\", "\t": r"\t", "\n": r"\n", "\r": r"\r"})


def on_one_line(name: str) -> str:
    return name.translate(_ESCAPES)


def write_names(names: list[str], format: str) -> str:
    if format == "json":
        return json.dumps(names, ensure_ascii=False) + "\n"
    if format == "csv":
        text = io.StringIO()
        csv.writer(text).writerows([name] for name in ["answer", *names])
        return text.getvalue()
    if format == "tsv":
        return "".join(f"{on_one_line(name)}\n" for name in ["answer", *names])
    return aligned(["answer"], [[on_one_line(name)] for name in names])
