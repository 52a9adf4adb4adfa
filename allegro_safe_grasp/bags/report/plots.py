"""Plots as inline SVG, with labels in HTML so that they stay legible at any width."""

import math
from collections.abc import Collection, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Indices
from allegro_safe_grasp.bags.report.traces import SPOT_GRID, Envelope

_HEIGHT = 400  # Steps of the vertical axis.
_SHADES = 10  # Of a heat map.
_BREAK = 0.1  # s with no sample, across which no line is drawn.


class Series(NamedTuple):
    """A column of the envelope. `style` is a class of the style sheet."""

    column: int
    style: str
    label: str = ""


class Plotter:
    """Draws an envelope's signals from time zero to `duration`.

    Attributes:
        span: The time at the right edge of every plot, s.
    """

    def __init__(self, envelope: Envelope, duration: float) -> None:
        self._envelope = envelope
        self._spans = int(duration / envelope.width) + 1
        self.span = self._spans * envelope.width
        self._sampled = ~np.isnan(envelope.high).all(axis=1)

    def extent(self, columns: Sequence[int]) -> tuple[float, float]:
        """The least and greatest value, zero included."""
        low, high = self._envelope.low[:, columns], self._envelope.high[:, columns]
        return float(np.nanmin(low, initial=0.0)), float(np.nanmax(high, initial=0.0))

    def chart(
        self,
        title: str,
        series: Sequence[Series],
        *,
        unsafe: bool = False,
        small: bool = False,
    ) -> str:
        """`unsafe` shades all below zero. A `small` chart has half the resolution."""
        low, high = self.extent([each.column for each in series])
        room = high - low or 1e-3
        low, high = low - room * (0.18 if unsafe else 0.04), high + room * 0.06
        down = {
            value: (high - value) / (high - low) for value in _ticks(low, high, 3 + (not small))
        }
        shapes = ["".join(f"M0 {y * _HEIGHT:.0f}H{self._spans}" for y in down.values())]
        shapes[0] = f'<path class="grid" d="{shapes[0]}"/>'
        labels = [f'<i style="top:{y:.1%}">{value:g}</i>' for value, y in down.items()]
        if unsafe:
            zero = high / (high - low) * _HEIGHT
            shapes.append(f'<path class="unsafe" d="M0 {zero:.0f}H{self._spans}V{_HEIGHT}H0z"/>')
            labels.append("<em>unsafe</em>")
        for each in series:
            band = self._band(each.column, low, high, 2 if small else 1)
            shapes.append(f'<path class="band {each.style}" d="{band}"/>')
        return self._figure(title, series, "small" if small else "", shapes, labels)

    def lanes(self, title: str, series: Sequence[Series], marks: Sequence[str] = ()) -> str:
        """One labelled lane for each signal, coloured where that is above zero. `marks` is HTML."""
        shapes, labels, height = [], list(marks), _HEIGHT / len(series)
        for lane, each in enumerate(series):
            top, bottom = (lane + 0.55) * height, (lane + 0.85) * height
            runs = self._runs(np.flatnonzero(self._envelope.high[:, each.column] > 0))
            boxes = "".join(f"M{r[0]} {top:.0f}H{r[-1] + 1}V{bottom:.0f}H{r[0]}z" for r in runs)
            shapes.append(f'<path class="grid" d="M0 {(top + bottom) / 2:.0f}H{self._spans}"/>')
            shapes.append(f'<path class="solid {each.style}" d="{boxes}"/>')
            labels.append(f'<u style="top:{lane / len(series):.1%}">{escape(each.label)}</u>')
        figure = self._figure(title, (), "lanes", shapes, labels)
        return f'<div style="--lanes:{len(series)}">{figure}</div>'

    def heat_map(self, title: str, series: Sequence[Series]) -> str:
        """One labelled lane for each signal, shaded by its value from 0 to 1."""
        shapes, labels, height = [], [], _HEIGHT / len(series)
        for lane, each in enumerate(series):
            top, bottom = (lane + 0.06) * height, (lane + 0.94) * height
            shades = np.round(_SHADES * self._envelope.high[:, each.column].clip(0, 1))
            for shade in range(1, _SHADES + 1):
                runs = self._runs(np.flatnonzero(shades == shade))
                ends = [(run[0], self._next_sampled(run[-1])) for run in runs]
                boxes = "".join(f"M{a} {top:.0f}H{b}V{bottom:.0f}H{a}z" for a, b in ends)
                shapes.append(
                    f'<path class="{each.style}" opacity="{shade / _SHADES}" d="{boxes}"/>'
                )
            labels.append(f'<u style="top:{lane / len(series):.1%}">{escape(each.label)}</u>')
        figure = self._figure(title, (), "heatmap", shapes, labels)
        return f'<div style="--lanes:{len(series)}">{figure}</div>'

    def _next_sampled(self, span: int) -> int:
        """The next span that has a sample, unless that is after a break."""
        ahead = np.flatnonzero(
            self._sampled[span + 1 : span + 2 + int(_BREAK / self._envelope.width)]
        )
        return span + 1 + int(ahead[0] if len(ahead) else 0)

    def _figure(
        self, title: str, series: Sequence[Series], size: str, shapes: list[str], labels: list[str]
    ) -> str:
        end = self.span
        times = _ticks(0.0, end, 3 if size == "small" else 8)
        labels = [*labels, *(f'<b style="left:{t / end:.1%}">{t:g} s</b>' for t in times)]
        return (
            f'<figure class="{size}"><figcaption>{escape(title)}{legend(series)}</figcaption>'
            f'<div class="plot"><svg viewBox="0 0 {self._spans} {_HEIGHT}" role="img" '
            f'aria-label="{escape(title)}" preserveAspectRatio="none">{"".join(shapes)}</svg>'
            f"{''.join(labels)}</div></figure>"
        )

    def _band(self, column: int, low: float, high: float, merge: int) -> str:
        """Out along the greatest values and back along the least, so a spike is never lost."""
        tops, bottoms = self._envelope.high[:, column], self._envelope.low[:, column]
        outlines = []
        for run in self._runs(np.flatnonzero(~np.isnan(tops))):
            starts = np.arange(0, len(run), merge)
            top = np.maximum.reduceat(tops[run], starts)
            bottom = np.minimum.reduceat(bottoms[run], starts)
            x = np.concatenate((run[starts], run[starts][::-1]))
            y = (high - np.concatenate((top, bottom[::-1]))) / (high - low) * _HEIGHT
            outlines.append(_outline(x, y.round().astype(int)))
        return "".join(outlines)

    def _runs(self, spans: Indices) -> list[Indices]:
        """Split where the signal was absent from a sample, or no sample came for a while."""
        absent = np.diff(np.cumsum(self._sampled)[spans]) > 1
        silent = (np.diff(spans) - 1) * self._envelope.width > _BREAK
        return np.split(spans, np.flatnonzero(absent | silent) + 1) if len(spans) else []


def legend(series: Sequence[Series]) -> str:
    keys = (f'<span class="key {s.style}">{escape(s.label)}</span>' for s in series if s.label)
    return "".join(keys)


def fingertip(name: str, style: str, cap: float, cells: Collection[tuple[int, int]]) -> str:
    """The tip seen from its pole, with distance from the centre in proportion to the angle."""
    rim = cap / SPOT_GRID
    edge = max([1.2 * rim, *(math.hypot(*cell) + 3 for cell in cells)])
    rings = "".join(f'<circle class="grid" r="{rim * share:.1f}"/>' for share in (1 / 3, 2 / 3))
    dots = "".join(f"M{side} {pad}h0" for pad, side in sorted(cells))
    return (
        f'<figure class="tip"><svg viewBox="{-edge:.1f} {-edge:.1f} {2 * edge:.1f} {2 * edge:.1f}" '
        f'role="img" aria-label="{escape(name)}"><circle class="unsafe" r="{edge:.1f}"/>'
        f'<circle class="cap" r="{rim:.1f}"/>{rings}<path class="dots {style}" d="{dots}"/></svg>'
        f"<figcaption>{escape(name)}{'' if cells else ': no contact'}</figcaption></figure>"
    )


def _outline(x: Indices, y: Indices) -> str:
    """A closed path in relative steps, with level stretches joined."""
    level = np.diff(y) == 0
    keep = np.concatenate(([True], ~(level[:-1] & level[1:]), [True]))
    keep[len(x) // 2 - 1 : len(x) // 2 + 1] = True  # Where the outline turns back.
    steps = zip(np.diff(x[keep]).tolist(), np.diff(y[keep]).tolist(), strict=True)
    return f"M{x[0]} {y[0]}l" + " ".join(f"{dx} {dy}" for dx, dy in steps).replace(" -", "-") + "z"


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Round values from `low` to `high`, in at most that many steps."""
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(power * size for size in (1, 2, 5, 10) if power * size * most >= high - low)
    return [step * i for i in range(math.ceil(low / step), math.floor(high / step) + 1)]
