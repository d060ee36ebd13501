"""The look that all PDF documents share."""

import io
from collections.abc import Iterable, Sequence
from xml.sax.saxutils import escape

from reportlab.lib import colors
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import letter
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Paragraph, SimpleDocTemplate, Table

MARGIN = 50
WIDTH = letter[0] - 2 * MARGIN - 12
INK, MUTED, RULE = colors.HexColor("#1c2430"), colors.HexColor("#5d6876"), colors.HexColor("#d5dae1")

_BODY = ParagraphStyle("body", fontName="Helvetica", fontSize=9, leading=12, textColor=INK)
_STYLES = {
    "body": _BODY,
    "muted": ParagraphStyle("muted", _BODY, textColor=MUTED, fontSize=8, leading=10.5),
    "strong": ParagraphStyle("strong", _BODY, fontName="Helvetica-Bold"),
    "title": ParagraphStyle("title", _BODY, fontName="Helvetica-Bold", fontSize=18, leading=23),
    "heading": ParagraphStyle(
        "heading",
        _BODY,
        fontName="Helvetica-Bold",
        fontSize=11.5,
        leading=15,
        spaceBefore=14,
        spaceAfter=3,
        keepWithNext=1,
    ),
}


def printable(value: object) -> str:
    """Text for the standard fonts, which hold Windows-1252. Any other letter is written as its code, not a blank."""
    return str(value).replace("−", "–").encode("cp1252", "backslashreplace").decode("cp1252")


def paragraph(value: object, style: str = "body", *, right: bool = False) -> Paragraph:
    chosen = ParagraphStyle("right", _STYLES[style], alignment=TA_RIGHT) if right else _STYLES[style]
    return Paragraph(escape(printable(value)).replace("\n", "<br/>"), chosen)


def table(columns: Sequence[tuple[str, float]], rows: Iterable[Sequence[object]], *, total: bool = False) -> Table:
    """Each column is a heading and its share of the width. A heading that starts with > is set to the right.

    With `total`, the last row is bold.
    """
    right = [heading.startswith(">") for heading, _ in columns]
    body = list(rows)
    styles = ["muted"] + ["body"] * len(body)
    if total:
        styles[-1] = "strong"
    cells = [
        [paragraph(cell, style, right=is_right) for cell, is_right in zip(row, right, strict=True)]
        for row, style in zip([[heading.lstrip(">") for heading, _ in columns], *body], styles, strict=True)
    ]
    table_style = [
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("LINEBELOW", (0, 0), (-1, -1), 0.4, RULE),
        ("LEFTPADDING", (0, 0), (0, -1), 0),
    ]
    return Table(cells, [WIDTH * share for _, share in columns], repeatRows=1, style=table_style)


def build_pdf(title: str, story: list[Flowable]) -> bytes:
    def footer(canvas: Canvas, _: object) -> None:
        canvas.setFont("Helvetica", 7.5)
        canvas.setFillColor(MUTED)
        canvas.drawString(MARGIN + 6, 28, printable(title)[:110])
        canvas.drawRightString(letter[0] - MARGIN - 6, 28, f"Page {canvas.getPageNumber()}")

    content = io.BytesIO()
    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN)
    document = SimpleDocTemplate(content, pagesize=letter, title=title, author="peakcall", invariant=True, **margins)
    document.build(story, onFirstPage=footer, onLaterPages=footer)
    return content.getvalue()
