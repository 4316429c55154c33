"""An SVG drawing, and the symbols of a schematic. It knows nothing of designs."""

from html import escape
from typing import Literal

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]

LINE = 16  # the height of a line of text
HALF = 20  # every symbol with two pins is twice this long

_RESISTOR = "M-20 0h4m0 -6h32v12h-32zM16 0h4"
_DIODE = "M-20 0H-7M-7 -8L7 0L-7 8zM7 0H20"
# Each runs from its first pin on the left to its second on the right.
_SYMBOLS = {
    "wire": "M-20 0H20",
    "resistor": _RESISTOR,
    "thermistor": _RESISTOR + "M-16 12h7L12 -12",
    "fuse": "M-20 0H20M-14 -5h28v10h-28z",
    "capacitor": "M-20 0H-3M-3 -10V10M3 -10V10M3 0H20",
    "inductor": "M-20 0h4" + "a4 5 0 0 1 8 0" * 4 + "h4",
    "diode": _DIODE + "M7 -8V8",
    "zener": _DIODE + "M3 -10l4 2V8l4 2",
    "cell": "M-20 0H-3M-3 -14V14M4 -7V7M4 0H20",
    "box": "M-20 0h6m0 -9h28v18h-28zM14 0h6",
}
# Each has its source or emitter at (-30, 0), its drain or collector at (30, 0), and its gate or
# base at (0, -34).
_CHANNEL = "M-30 0H-12V-14M30 0H12V-14M-16 -14h8M-4 -14h8M8 -14h8M-13 -20H13M0 -20V-34M0 -14V0H-12"
_BASE = "M-30 0H-16L-6 -18M30 0H16L6 -18M-13 -18H13M0 -18V-34"
_TRANSISTORS = {
    "n-channel": _CHANNEL + "M-3 -7L0 -13L3 -7M-20 0V12H-5M-5 7L5 12L-5 17zM5 7V17M5 12H20V0",
    "p-channel": _CHANNEL + "M-3 -8L0 -2L3 -8M-20 0V12H-5M5 7L-5 12L5 17zM-5 7V17M5 12H20V0",
    "npn": _BASE + "M-16 -8V0L-9 -4",
    "pnp": _BASE + "M-6 -9V-17L-13 -13",
}
_COLOURS = {"": "currentColor", "marked": "#d92d20", "net": "#1f7ac2", "outside": "#8a909c"}


class Canvas:
    """Collects shapes. A `colour` is "", "marked", "net" or "outside"."""

    def __init__(self) -> None:
        self._shapes: list[str] = []

    def path(self, outline: str, colour: str = "", transform: str = "") -> None:
        """Draw an SVG path."""
        placed = f' transform="{transform}"' if transform else ""
        self._shapes.append(f'<path d="{outline}" stroke="{_COLOURS[colour]}"{placed}/>')

    def wire(self, *points: Point, colour: str = "") -> None:
        """Draw a line through points."""
        self.path("M" + "L".join(f"{x:g} {y:g}" for x, y in points), colour)

    def dot(self, point: Point) -> None:
        """Draw a junction."""
        x, y = point
        self._shapes.append(f'<circle cx="{x:g}" cy="{y:g}" r="3" fill="currentColor"/>')

    def ring(self, point: Point) -> None:
        """Draw a terminal."""
        x, y = point
        self._shapes.append(f'<circle cx="{x:g}" cy="{y:g}" r="5" stroke="currentColor"/>')

    def ground(self, point: Point) -> None:
        """Draw the symbol for B- under a point."""
        self.path(f"M{point[0]:g} {point[1]:g}v5m-9 0h18m-15 4h12m-9 4h6")

    def cross(self, point: Point) -> None:
        """Mark the end of a pin that is not connected."""
        self.path(f"M{point[0] - 4:g} {point[1] - 4:g}l8 8m0 -8l-8 8")

    def box(self, left: float, top: float, right: float, bottom: float, colour: str = "") -> None:
        """Draw the body of an IC."""
        self._shapes.append(
            f'<rect x="{left:g}" y="{top:g}" width="{right - left:g}" height="{bottom - top:g}" '
            f'rx="4" stroke="{_COLOURS[colour]}" fill="#808694" fill-opacity=".1"/>'
        )

    def symbol(self, kind: str, centre: Point, degrees: int, colour: str = "") -> None:
        """Draw a symbol with two pins, turned clockwise."""
        transform = f"translate({centre[0]:g} {centre[1]:g}) rotate({degrees})"
        self.path(_SYMBOLS.get(kind, _SYMBOLS["box"]), colour, transform)

    def transistor(self, kind: str, centre: Point, mirrored: bool, colour: str = "") -> None:
        """Draw a transistor with its gate upwards, and its source on the left unless mirrored."""
        transform = f"translate({centre[0]:g} {centre[1]:g}) scale({-1 if mirrored else 1} 1)"
        self.path(_TRANSISTORS[kind], colour, transform)

    def text(
        self,
        point: Point,
        text: str,
        anchor: Anchor = "middle",
        colour: str = "",
        bold: bool = False,
    ) -> None:
        """Write one line. `point` is on its baseline."""
        weight = ' font-weight="600"' if bold else ""
        self._shapes.append(
            f'<text x="{point[0]:g}" y="{point[1]:g}" text-anchor="{anchor}" '
            f'fill="{_COLOURS[colour]}"{weight}>{escape(text)}</text>'
        )

    def svg(self, width: float, height: float, title: str) -> str:
        """The whole drawing. It takes the colour and the width of what it is put in."""
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:g} {height:g}" '
            f'role="img" style="width:100%;max-width:{width:g}px" fill="none" stroke-width="1.5" '
            'stroke-linecap="round" stroke-linejoin="round" font-family="system-ui, sans-serif" '
            f'font-size="13"><title>{escape(title)}</title>\n'
            + "\n".join(self._shapes)
            + "\n</svg>\n"
        )
