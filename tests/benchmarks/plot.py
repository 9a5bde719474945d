"""The plots of the benchmarks, as SVG. Times are on logarithmic axes."""

from math import floor, log10

WIDTH, HEIGHT, MARGIN = 340, 240, 48
COLOURS = ["#1f5fa8", "#d55e00", "#009e73", "#56b4e9", "#e69f00", "#cc79a7"]
DASHED = 'stroke="#999" stroke-dasharray="4 4"'


def plot(points):
    """Each point is facts, seconds and gigabytes."""
    panels = [
        _panel("Time of the whole query process", "s", [(p[0], p[1]) for p in points], 0),
        _panel("Peak memory", "GB", [(p[0], p[2]) for p in points], WIDTH),
    ]
    return _svg(2 * WIDTH, panels)


def _panel(title, unit, points, left):
    (first, _), (last, top) = points[0], points[-1]
    decades = log10(last / first) or 1

    def place(facts, value):
        x = left + MARGIN + (WIDTH - 2 * MARGIN) * log10(facts / first) / decades
        return round(x), round(MARGIN + (HEIGHT - 2 * MARGIN) * log10(top / value) / decades)

    def line(path, style):
        return _line([place(*point) for point in path], style)

    parts = [
        _text(left + WIDTH // 2, 18, title, 'font-weight="bold"'),
        line([(first, top * first / last), (last, top)], DASHED),
        line(points, 'stroke="#1f5fa8" stroke-width="2"'),
        _text(
            left + WIDTH // 2, HEIGHT - 6, "million facts (dashed: linear growth)", 'fill="#555"'
        ),
    ]
    for facts, value in points:
        x, y = place(facts, value)
        parts.append(_dot(x, y))
        parts += [
            _text(x - 8, y - 9, f"{value:.3g} {unit}"),
            _text(x, HEIGHT - 24, f"{facts / 1e6:.3g}"),
        ]
    return "".join(parts)


def cactus(series, cap):
    """For each name its times, of which None was stopped: how many take at most how long."""
    share = _time_scale([each for times in series.values() for each in times], cap)
    most = max(1, *map(len, series.values()))
    counts = {count: count / most for count in (0, most // 2, most)}
    parts = [_axes(0, "Time for one answer", "answers decided", "seconds", counts, _ticks(share))]
    for row, (name, times) in enumerate(series.items()):
        done = sorted(each for each in times if each is not None)
        path = [_place(0, count / most, share(each)) for count, each in enumerate(done, 1)]
        parts.append(_line(path, f'stroke="{COLOURS[row]}" stroke-width="2"'))
        parts.append(_text(WIDTH + 30, MARGIN + 18 * row, name, f'fill="{COLOURS[row]}"'))
    return _svg(WIDTH + 100, parts)


def scatters(panels, across, up, cap):
    """Each panel is a title and pairs of times. None was stopped, and is drawn at the cap."""
    share = _time_scale([each for _, pairs in panels for pair in pairs for each in pair], cap)
    parts, ticks = [], _ticks(share)
    for number, (title, pairs) in enumerate(panels):
        left = number * WIDTH
        parts.append(_axes(left, title, f"{across}, seconds", f"{up}, seconds", ticks, ticks))
        parts.append(_line([_place(left, 0, 0), _place(left, 1, 1)], DASHED))
        parts += [_dot(*_place(left, share(x or cap), share(y or cap))) for x, y in pairs]
    return _svg(WIDTH * len(panels), parts)


def _time_scale(times, cap):
    """A function from seconds to their share of a logarithmic axis, which ends at the cap."""
    known = [cap, *filter(None, times)]
    low, high = floor(log10(min(known) / 1.01)), log10(max(known))
    return lambda seconds: (log10(seconds) - low) / (high - low)


def _ticks(share):
    return {f"{10**n:g}": share(10**n) for n in range(-4, 6) if 0 <= share(10**n) <= 1}


def _place(left, across, up):
    x = left + MARGIN + (WIDTH - 2 * MARGIN) * across
    return round(x), round(HEIGHT - MARGIN - (HEIGHT - 2 * MARGIN) * up)


def _axes(left, title, across, up, ticks_across, ticks_up):
    corners = [_place(left, 0, 1), _place(left, 0, 0), _place(left, 1, 0)]
    parts = [
        _text(left + WIDTH // 2, 18, title, 'font-weight="bold"'),
        _line(corners, 'stroke="black"'),
        _text(left + WIDTH // 2, HEIGHT - 10, across, 'fill="#555"'),
        _text(left + MARGIN + 20, MARGIN - 12, up, 'fill="#555"'),
    ]
    for label, share in ticks_across.items():
        parts.append(_text(_place(left, share, 0)[0], HEIGHT - MARGIN + 16, label))
    for label, share in ticks_up.items():
        parts.append(_text(left + MARGIN - 20, _place(left, 0, share)[1] + 4, label))
    return "".join(parts)


def _svg(width, parts):
    size = f'width="{width}" height="{HEIGHT}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">\n'
        f'<rect {size} fill="white"/>\n{"".join(parts)}</svg>\n'
    )


def _line(path, style):
    listed = " ".join(f"{x},{y}" for x, y in path)
    return f'<polyline points="{listed}" fill="none" {style}/>\n'


def _dot(x, y):
    return f'<circle cx="{x}" cy="{y}" r="3.5" fill="{COLOURS[0]}"/>\n'


def _text(x, y, words, style=""):
    return f'<text x="{x}" y="{y}" text-anchor="middle" {style}>{words}</text>\n'
