"""Cut the lists of a view into pages."""

from orq_rdf._server.parameters import Parameters


class Pages:
    """`members-page=2` asks for the second page of the list "members". `shown` tells what came."""

    def __init__(self, asked: Parameters) -> None:
        self.asked = asked
        self.shown: dict[str, dict[str, int]] = {}

    def of(self, name: str, total: int, size: int = 50) -> slice:
        """A page beyond the end is the last one, since a list may have shrunk meanwhile."""
        last = max((total + size - 1) // size, 1)
        number = min(self.asked.number(f"{name}-page") or 1, last)
        start, stop = (number - 1) * size, min(number * size, total)
        self.shown[name] = {
            "number": number,
            "last": last,
            "start": start,
            "stop": stop,
            "total": total,
        }
        return slice(start, stop)
