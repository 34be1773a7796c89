"""HTML and SVG as trees, so that users' text can only ever be text."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, tostring

Child = Element | str | None | Iterable["Child"]


def tag(name: str, /, *children: Child, **attributes: object) -> Element:
    """`name` may end in classes, as in "td.number". Absent children are left out."""
    name, *classes = name.split(".")
    element = Element(name, {key.replace("_", "-"): str(v) for key, v in attributes.items()})
    if classes:
        element.set("class", " ".join(classes))
    _append(element, children)
    return element


def _append(parent: Element, child: Child) -> None:
    if isinstance(child, Element):
        parent.append(child)
    elif isinstance(child, str):
        if len(parent):
            parent[-1].tail = (parent[-1].tail or "") + child
        else:
            parent.text = (parent.text or "") + child
    else:
        for one in child or ():
            _append(parent, one)


def document(root: Element) -> bytes:
    return f"<!doctype html>\n{tostring(root, 'unicode', method='html')}\n".encode(errors="replace")
