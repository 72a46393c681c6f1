"""Removes digital signatures. None survives a rewrite, and its certificate would still name the signer."""

from pikepdf import Array, Dictionary, Name, Object, Pdf

from documents import is_signature
from objects import DIRECT, dictionaries

READ_ONLY = 64


def widgets_of(field: Object) -> list[Object]:
    kids = field.get("/Kids")
    return [kid for kid in kids if isinstance(kid, Dictionary)] if isinstance(kids, Array) else [field]


def is_visible(widget: Object) -> bool:
    box = widget.get("/Rect")
    return "/AP" in widget and isinstance(box, Array) and len(box) == 4 and box[0] != box[2] and box[1] != box[3]


def turn_into_stamp(widget: Object) -> None:
    """Some viewers draw "sign here" over a signature field that has no value. A stamp keeps its appearance."""
    flags = widget.get("/F")
    widget.Subtype = Name.Stamp
    widget.Name = Name.Signature
    widget.F = (flags if isinstance(flags, int) else 0) | READ_ONLY


def remove_fields(item: Object, numbers: set[tuple[int, int]]) -> None:
    for key in ("/Fields", "/Kids"):
        fields = item.get(key)
        if isinstance(fields, Array):
            kept = [field for field in fields if getattr(field, "objgen", None) not in numbers]
            if len(kept) < len(fields):
                item[key] = Array(kept)


def remove_signatures(pdf: Pdf) -> bool:
    """Whether there were any. Pruning then drops the other keys that served them."""
    items = list(dictionaries(pdf, "/V", "/ByteRange", "/Fields", "/Kids"))
    stamps = set()
    for field in [item for item in items if is_signature(item.get("/V"))]:
        del field["/V"]
        for widget in filter(is_visible, widgets_of(field)):
            turn_into_stamp(widget)
            stamps.add(widget.objgen)
    stamps.discard(DIRECT)
    for item in items if stamps else []:
        remove_fields(item, stamps)
    return any(map(is_signature, items))
