"""Time and memory against the number of facts, on logarithmic axes."""

from math import log10

WIDTH, HEIGHT, MARGIN = 340, 240, 48


def plot(points):
    """Each point is facts, seconds and gigabytes."""
    panels = [
        _panel("Time of the whole query process", "s", [(p[0], p[1]) for p in points], 0),
        _panel("Peak memory", "GB", [(p[0], p[2]) for p in points], WIDTH),
    ]
    size = f'width="{2 * WIDTH}" height="{HEIGHT}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">\n'
        f'<rect {size} fill="white"/>\n{"".join(panels)}</svg>\n'
    )


def _panel(title, unit, points, left):
    (first, _), (last, top) = points[0], points[-1]
    decades = log10(last / first) or 1

    def place(facts, value):
        x = left + MARGIN + (WIDTH - 2 * MARGIN) * log10(facts / first) / decades
        return round(x), round(MARGIN + (HEIGHT - 2 * MARGIN) * log10(top / value) / decades)

    def line(path, style):
        listed = " ".join("{},{}".format(*place(*point)) for point in path)
        return f'<polyline points="{listed}" fill="none" {style}/>\n'

    def text(x, y, words, style=""):
        return f'<text x="{x}" y="{y}" text-anchor="middle" {style}>{words}</text>\n'

    parts = [
        text(left + WIDTH // 2, 18, title, 'font-weight="bold"'),
        line([(first, top * first / last), (last, top)], 'stroke="#999" stroke-dasharray="4 4"'),
        line(points, 'stroke="#1f5fa8" stroke-width="2"'),
        text(left + WIDTH // 2, HEIGHT - 6, "million facts (dashed: linear growth)", 'fill="#555"'),
    ]
    for facts, value in points:
        x, y = place(facts, value)
        parts.append(f'<circle cx="{x}" cy="{y}" r="3.5" fill="#1f5fa8"/>\n')
        parts += [
            text(x - 8, y - 9, f"{value:.3g} {unit}"),
            text(x, HEIGHT - 24, f"{facts / 1e6:.3g}"),
        ]
    return "".join(parts)
