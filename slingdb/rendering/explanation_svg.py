"""An explanation as SVG: the two nodes on top, and their main meetings below them, step by step.

It is narrow enough for a phone. It has no style sheet, script, link or ID, so that it can stand in any
page, under any security policy.
"""

import html
import unicodedata
from typing import Any

from slingdb.rendering.explanation_text import STEPS_SHOWN, Details, Step, sharing, summary
from slingdb.support.text import counted, printable

_WIDTH = 400
_MIDDLE = _WIDTH // 2
_MARGIN = 8
_END_WIDTH = 188
_MEETING_WIDTH = 332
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


def _end_lines(details: Details, label: Any) -> list[str]:
    lines = _wrapped(details.title(label), _END_WIDTH - 16, 4)
    if details.names.get(label):
        lines += _wrapped(printable(str(label)), _END_WIDTH - 16, 1)
    return lines


def _ends(details: Details, top: float) -> tuple[list[str], float]:
    """Draw the two nodes side by side. Also returns their bottom."""
    texts = [_end_lines(details, label) for label in details.ends]
    height = max(map(len, texts)) * _LINE + 16
    groups = []
    for label, lines, left in zip(details.ends, texts, (_MARGIN, _WIDTH - _MARGIN - _END_WIDTH), strict=True):
        parts = [_box(left, top, _END_WIDTH, height, _ACCENT)]
        above = top + (height - len(lines) * _LINE) / 2 - 4
        for row, line in enumerate(lines, 1):
            parts.append(_text(left + _END_WIDTH / 2, above + row * _LINE, line, "#fff"))
        groups.append(_with_tip(details, label, parts))
    return groups, top + height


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


def _walks(step: Step, weight: float, y: float, top: float) -> str:
    """Draw the lines from both ends to a meeting. A dashed line skips nodes that are not drawn."""
    curves = []
    for direction in (-1, 1):
        outer = _MIDDLE + direction * (_MIDDLE - _MARGIN - (12 if step.number == 1 else 5))
        inner = _MIDDLE + direction * _MEETING_WIDTH / 2
        curves.append(f"M{outer:g} {top:g}V{y - 14:g}Q{outer:g} {y:g} {inner:g} {y:g}")
    dashes = ' stroke-dasharray="5 4"' if step.number > 1 else ""
    stroke = f'stroke="{_ACCENT}" stroke-opacity="0.55" stroke-width="{1 + 1.5 * weight:.2f}"{dashes}'
    return f'<path d="{"".join(curves)}" fill="none" {stroke}/>'


def _meetings(details: Details, top: float) -> tuple[list[str], list[tuple[Step, float, float]], float]:
    """Draw the meetings. Also returns each meeting's step, contribution and height, and the bottom."""
    parts = []
    places = []
    for step in details.steps[:STEPS_SHOWN]:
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
    if rest := details.longer_walks:
        parts.append(_text(_MIDDLE, top + _LINE, f"Longer walks: {details.share(rest)}", _FAINT))
        top += _LINE
    return parts, places, top


def _paragraph(text: str, top: float, fill: str) -> tuple[list[str], float]:
    lines = _wrapped(printable(text), _WIDTH - 2 * _MARGIN, 10)
    parts = [_text(_MIDDLE, top + row * _LINE, line, fill) for row, line in enumerate(lines, 1)]
    return parts, top + len(lines) * _LINE + _MARGIN


def picture(details: Details) -> str:
    opening = f"Score {details.score:.3g}"
    if not details.is_of_one_node:
        opening += f". They share {sharing(details)}."
    heading, below_heading = _paragraph(opening, _GAP, _INK)
    ends, below_ends = _ends(details, below_heading)
    places: list[tuple[Step, float, float]] = []
    remark = "These are the same node." if details.is_of_one_node else details.reason
    if remark:
        column, bottom = _paragraph(remark, below_ends + _GAP, _FAINT)
    else:
        column, places, bottom = _meetings(details, below_ends + _GAP)
    height = bottom + _MARGIN
    largest = max((contribution for _, contribution, _ in places), default=0)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{_WIDTH}" height="{height:g}" '
        f'viewBox="0 0 {_WIDTH} {height:g}" font-family="system-ui, sans-serif" font-size="13">',
        f"<title>{_escaped(summary(details))}</title>",
        _box(0, 0, _WIDTH, height, "#fff"),  # so that it can be read on a dark page
        *heading,
        *(_walks(step, contribution / largest, y, below_ends) for step, contribution, y in places),
        *column,
        *ends,
        "</svg>",
    ]
    return "\n".join(parts)
