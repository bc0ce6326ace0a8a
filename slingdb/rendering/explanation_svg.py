"""An explanation as SVG: the two nodes at the sides, and their main meetings between them, step by step.

It has no style sheet, script, link or ID, so that it can stand in any page, under any security policy.
"""

import html
import unicodedata
from typing import Any

from slingdb.rendering.explanation_text import Details, Step, sharing, summary
from slingdb.support.text import counted, printable

_STEPS_DRAWN = 3
_WIDTH = 860
_MIDDLE = _WIDTH // 2
_MARGIN = 16
_END_WIDTH = 170
_MEETING_WIDTH = 340
_MEETING_HEIGHT = 26
_LINE = 17
_GAP = 6
_INK = "#1f2933"
_FAINT = "#5f6b7a"
_ACCENT = "#2563b0"
_TINT = "#e8f0fa"
_NARROW = " !'(),./:;I[]fijlrt|"
_BROAD = "%@MWmw"
_NOT_IN_XML = {0xFFFE: r"\ufffe", 0xFFFF: r"\uffff"}
_MOST_CHARACTERS = 500


def _escaped(text: str) -> str:
    return html.escape(text.translate(_NOT_IN_XML))


def _width_of(char: str) -> float:
    """Estimate a character's width in pixels, on the wide side, since the font is the viewer's."""
    if unicodedata.combining(char):
        return 0
    if char in _BROAD or unicodedata.east_asian_width(char) in "WF":
        return 13.5
    if char in _NARROW:
        return 4.8
    return 9.6 if char.isupper() else 8.2


def _wrapped(text: str, width: float, most_lines: int) -> list[str]:
    lines = [""]
    for char in text[:_MOST_CHARACTERS]:
        line = lines[-1] + char
        if sum(map(_width_of, line)) <= width:
            lines[-1] = line
        elif len(lines) == most_lines:
            lines[-1] = line[:-3].rstrip() + "…"
            break
        else:
            head, space, tail = line.rpartition(" ")
            lines[-1:] = [head, tail] if space else [line[:-1], char]
    return lines


def _text(x: float, y: float, text: str, fill: str = _INK, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" fill="{fill}" text-anchor="{anchor}">{_escaped(text)}</text>'


def _box(x: float, y: float, width: float, height: float, fill: str) -> str:
    return f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" rx="6" fill="{fill}"/>'


def _with_tip(details: Details, label: Any, parts: list[str]) -> str:
    """Group the parts under a tooltip with the whole name."""
    tip = details.title(label)[:_MOST_CHARACTERS]
    return f"<g><title>{_escaped(tip)}</title>{''.join(parts)}</g>"


def _end(details: Details, label: Any, left: float, middle: float) -> str:
    lines = _wrapped(details.title(label), _END_WIDTH - 16, 4)
    if details.names.get(label):
        lines += _wrapped(printable(str(label)), _END_WIDTH - 16, 1)
    height = len(lines) * _LINE + 16
    top = middle - height / 2
    parts = [_box(left, top, _END_WIDTH, height, _ACCENT)]
    for row, line in enumerate(lines, 1):
        parts.append(_text(left + _END_WIDTH / 2, top + 4 + row * _LINE, line, "#fff"))
    return _with_tip(details, label, parts)


def _meeting(details: Details, label: Any, contribution: float, top: float) -> str:
    left = _MIDDLE - _MEETING_WIDTH / 2
    share = details.share(contribution)
    [title] = _wrapped(details.title(label), _MEETING_WIDTH - 24 - sum(map(_width_of, share)), 1)
    parts = [
        _box(left, top, _MEETING_WIDTH, _MEETING_HEIGHT, _TINT),
        _text(left + 8, top + 18, title, anchor="start"),
        _text(left + _MEETING_WIDTH - 8, top + 18, share, _FAINT, "end"),
    ]
    return _with_tip(details, label, parts)


def _walks(step: Step, weight: float, y: float, middle: float) -> str:
    """Draw the lines from both ends to a meeting. A dashed line skips nodes that are not drawn."""
    curves = []
    for direction in (-1, 1):
        outer = _MIDDLE + direction * (_MIDDLE - _MARGIN - _END_WIDTH)
        inner = _MIDDLE + direction * _MEETING_WIDTH / 2
        bend = (outer + inner) / 2
        curves.append(f"M{outer:g} {middle:g}C{bend:g} {middle:g} {bend:g} {y:g} {inner:g} {y:g}")
    dashes = ' stroke-dasharray="5 4"' if step.number > 1 else ""
    stroke = f'stroke="{_ACCENT}" stroke-opacity="0.55" stroke-width="{1 + 2.5 * weight:.2f}"{dashes}'
    return f'<path d="{"".join(curves)}" fill="none" {stroke}/>'


def _meetings(details: Details, top: float) -> tuple[list[str], list[tuple[Step, float, float]], float]:
    """Draw the middle column. Also returns each meeting's step, contribution and height, and the bottom."""
    parts = []
    places = []
    for step in details.steps[:_STEPS_DRAWN]:
        heading = f"{counted(step.number, 'step')} back: {details.share(step.total)} of the score"
        parts.append(f'<g font-weight="bold">{_text(_MIDDLE, top + _LINE, heading)}</g>')
        top += _LINE + _GAP + 2
        for label, contribution in step.main:
            parts.append(_meeting(details, label, contribution, top))
            places.append((step, contribution, top + _MEETING_HEIGHT / 2))
            top += _MEETING_HEIGHT + _GAP
        if step.meetings > len(step.main):
            parts.append(_text(_MIDDLE, top + 11, f"and {step.meetings - len(step.main):,} more", _FAINT))
            top += _LINE
        top += _GAP
    if rest := details.total_after(_STEPS_DRAWN):
        parts.append(_text(_MIDDLE, top + _LINE, f"Longer walks: {details.share(rest)}", _FAINT))
        top += _LINE
    return parts, places, top


def _remark(text: str, top: float) -> tuple[list[str], float]:
    lines = _wrapped(printable(text), _MEETING_WIDTH + 100, 8)
    parts = [_text(_MIDDLE, top + row * _LINE, line, _FAINT) for row, line in enumerate(lines, 2)]
    return parts, top + (len(lines) + 2) * _LINE


def picture(details: Details) -> str:
    top = 2 * _MARGIN + _GAP
    heading = f"Score {details.score:.3g}"
    places: list[tuple[Step, float, float]] = []
    if details.is_of_one_node:
        column, bottom = _remark("These are the same node.", top)
    else:
        heading += f". They share {sharing(details)}."
        if details.reason:
            column, bottom = _remark(details.reason, top)
        else:
            column, places, bottom = _meetings(details, top)
    bottom = max(bottom, top + 6 * _LINE)  # room for the two nodes
    middle = (top + bottom) / 2
    height = bottom + _MARGIN
    largest = max((contribution for _, contribution, _ in places), default=0)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{_WIDTH}" height="{height:g}" '
        f'viewBox="0 0 {_WIDTH} {height:g}" font-family="system-ui, sans-serif" font-size="13">',
        f"<title>{_escaped(summary(details))}</title>",
        _box(0, 0, _WIDTH, height, "#fff"),  # so that it can be read on a dark page
        _text(_MIDDLE, _MARGIN + 10, heading),
        *(_walks(step, contribution / largest, y, middle) for step, contribution, y in places),
        *column,
        _end(details, details.ends[0], _MARGIN, middle),
        _end(details, details.ends[1], _WIDTH - _MARGIN - _END_WIDTH, middle),
        "</svg>",
    ]
    return "\n".join(parts)
