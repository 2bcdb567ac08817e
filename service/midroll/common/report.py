"""Self-contained HTML reports: one file, with no scripts and nothing to fetch."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem }
img { max-width: 100%; height: auto }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .3rem .8rem; border-bottom: 1px solid #d8dce3; text-align: right }
th:first-child, td:first-child { text-align: left; padding-left: 0; min-width: 4.6em;
                                 overflow-wrap: anywhere }
pre { background: #f2f4f7; padding: .6rem .8rem; white-space: pre-wrap; font-size: .85rem;
      user-select: all }
details { border-top: 1px solid #d8dce3 }
summary { padding: .7rem 0; font-weight: 600; cursor: pointer }
.grid { display: grid; gap: 0 2rem;
        grid-template-columns: repeat(auto-fill, minmax(min(100%, 24rem), 1fr)) }
details h3 { font-size: .95rem; margin-bottom: .2rem }
.warning { background: #fff4d6; border-left: 4px solid #c98a00; padding: .5rem 1rem }
@media (max-width: 40rem) {
  body { margin: 1rem auto }
  h1 { font-size: 1.5rem }
  h2 { font-size: 1.2rem; margin-top: 1.5rem }
  table { font-size: .85rem; width: 100% }
  th { font-size: .72rem }
  th, td { padding: .3rem .2rem }
}
"""
_PHONE_INCHES, _PHONE_DPI = 3.8, 190


def new_figure(width: float = 9.5, height: float = 3.5) -> "Figure":
    """A figure, sized in inches, that needs no display and no closing."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def image(figure: "Figure", description: str) -> str:
    """The figure as an inline image, with its text for screen readers."""
    return f'<img alt="{escape(description)}" src="{_data_url(figure, 110)}">'


def chart(draw: Callable[["Figure"], object], description: str, height: float) -> str:
    """An image that is drawn again for phones, where a wide one's text would be too small."""
    wide, narrow = new_figure(height=height), new_figure(_PHONE_INCHES, height)
    draw(wide)
    draw(narrow)
    source = f'<source media="(max-width: 40rem)" srcset="{_data_url(narrow, _PHONE_DPI)}">'
    return f"<picture>{source}{image(wide, description)}</picture>"


def _data_url(figure: "Figure", dpi: int) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=dpi, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str, *, warning: bool = False) -> str:
    return ('<p class="warning">' if warning else "<p>") + escape(text) + "</p>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    lines = line(header, "th") + "".join(line(row, "td") for row in rows)
    return f'<div class="table"><table>{lines}</table></div>'


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def grid(parts: Iterable[str]) -> str:
    """HTML parts side by side, as many as fit."""
    return '<div class="grid">' + "".join(f"<div>{part}</div>" for part in parts) + "</div>"


def folded(title: str, *parts: str) -> str:
    """HTML parts that stay hidden until the reader opens them."""
    return "\n".join([f"<details><summary>{escape(title)}</summary>", *parts, "</details>"])


def page(title: str, parts: Iterable[str]) -> str:
    """A whole document. `parts` are HTML, from the functions above, which escape their text."""
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n"
        + "\n".join([heading(title, 1), *parts])
        + "\n</html>\n"
    )
