"""Small vector charts."""

from collections.abc import Sequence
from math import ceil, floor, log10

from reportlab.graphics.shapes import Drawing, Line, PolyLine, Rect, String
from reportlab.lib import colors

from peakcall_reports.pdf_layout import INK, MUTED, RULE, WIDTH, printable

BASELINE, LOAD = colors.HexColor("#5d6876"), colors.HexColor("#0b62c4")
RELIEF, EXCESS = colors.HexColor("#cfe8d8"), colors.HexColor("#f6d3cf")
_LEFT, _RIGHT, _BOTTOM, _TOP = 44, 18, 18, 20


class Plot:
    """A chart whose x runs from 0 to 1, and whose y is in kW, from zero or below."""

    def __init__(self, values_kw: Sequence[float], height: float = 130) -> None:
        self.drawing = Drawing(WIDTH, height)
        low, high = min([0, *values_kw]), max([0, *values_kw])
        rough = (high - low or 1) / 4
        unit = 10 ** floor(log10(rough))
        step: float = unit * next(size for size in (1, 2, 2.5, 5, 10) if size * unit >= rough)
        first, last = floor(low / step), max(ceil(high / step), floor(low / step) + 1)
        self._low, self._high, self._legend_x = first * step, last * step, float(_LEFT)
        for n in range(first, last + 1):
            y = self.y(n * step)
            self.drawing.add(Line(self.x(0), y, self.x(1), y, strokeColor=RULE, strokeWidth=0.4))
            self._label(_LEFT - 4, y - 2.5, f"{n * step:,.10g}", "end")
        self._label(_LEFT - 4, height - 9, "kW", "end")

    def x(self, share: float) -> float:
        return _LEFT + share * (float(WIDTH) - _LEFT - _RIGHT)

    def y(self, kw: float) -> float:
        return _BOTTOM + (kw - self._low) / (self._high - self._low) * (float(self.drawing.height) - _BOTTOM - _TOP)

    def tick(self, share: float, label: str) -> None:
        self._label(self.x(share), 5, label, "middle")

    def band(self, left: float, right: float, baseline_kw: float, load_kw: float) -> None:
        """Shade between the baseline and the load: green for relief, and red for excess."""
        low, high = sorted((self.y(baseline_kw), self.y(load_kw)))
        color = RELIEF if load_kw <= baseline_kw else EXCESS
        self.drawing.add(
            Rect(self.x(left), low, self.x(right) - self.x(left), high - low, fillColor=color, strokeColor=None)
        )

    def line(self, name: str, points: Sequence[tuple[float, float]], *, is_baseline: bool) -> None:
        stroke = {"strokeColor": BASELINE, "strokeDashArray": [4, 2]} if is_baseline else {"strokeColor": LOAD}
        y = float(self.drawing.height) - 7
        drawn = [value for share, kw in points for value in (self.x(share), self.y(kw))]
        for coordinates in filter(None, (drawn, [self._legend_x, y, self._legend_x + 16, y])):
            self.drawing.add(PolyLine(coordinates, strokeWidth=1.3, **stroke))
        self._label(self._legend_x + 20, y - 2.5, name, "start")
        self._legend_x += 34 + 4 * len(name)

    def _label(self, x: float, y: float, label: str, anchor: str) -> None:
        self.drawing.add(
            String(x, y, printable(label), fontName="Helvetica", fontSize=7.5, fillColor=MUTED, textAnchor=anchor)
        )


def bar_chart(rows: Sequence[tuple[str, float, str]], highlight: str | None) -> Drawing:
    """Each row is a name, a length, and the words after its bar."""
    drawing = Drawing(WIDTH, 13 * len(rows) + 6)
    longest = max((value for _, value, _ in rows), default=0) or 1
    font = {"fontName": "Helvetica", "fontSize": 8, "fillColor": INK}
    for n, (name, value, label) in enumerate(rows):
        y, width = 13 * (len(rows) - n - 1) + 3, (WIDTH - 250) * value / longest
        drawing.add(String(116, y + 1.5, printable(name), textAnchor="end", **font))
        drawing.add(Rect(122, y, width, 9, fillColor=LOAD if name == highlight else RULE, strokeColor=None))
        drawing.add(String(127 + width, y + 1.5, printable(label), **font))
    return drawing
