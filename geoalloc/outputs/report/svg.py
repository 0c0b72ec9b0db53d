"""The few SVG elements that the report's pictures are made of."""

from geoalloc._support.arrays import Floats
from geoalloc.outputs.text.display import escape


def element(tag: str, content: str = "", **attributes: object) -> str:
    """`content` is markup already. In names, ``stroke_width`` stands for ``stroke-width``."""
    listed = ""
    for name, value in attributes.items():
        spelled = f"{value:.2f}" if isinstance(value, float) else escape(value)
        listed += f' {name.rstrip("_").replace("_", "-")}="{spelled}"'
    return f"<{tag}{listed}>{content}</{tag}>"


def text(words: str, x: float, y: float, **attributes: object) -> str:
    return element("text", escape(words), x=x, y=y, **attributes)


def points(xy: Floats) -> str:
    """The data of a path through `xy`."""
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in xy.tolist())


def drawing(parts: list[str], width: float, height: float, description: str, **attributes: object) -> str:
    box = f"0 0 {width:.1f} {height:.1f}"
    return element("svg", "\n".join(parts), viewBox=box, role="img", aria_label=description, **attributes)
