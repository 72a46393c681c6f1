"""Drops every key that standard_keys.toml does not list for the object that holds it."""

import tomllib
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from pikepdf import Name, Object, Pdf

from objects import ARRAY, CONTAINERS, STREAM, entries, key_bytes, type_of

KINDS: dict[str, str] = tomllib.loads(Path(__file__).with_name("standard_keys.toml").read_text())
# The standard leaves the attributes of these owners to other standards.
OUTSIDE_OWNERS = ("/ARIA-", "/CSS-", "/HTML-", "/NSO", "/OEB-", "/RDFa-", "/RTF-", "/XML-")


@cache
def keys_of(kind: str) -> dict[str, str]:
    """The kind of each key's value."""
    if kind not in KINDS and kind.endswith("Map"):
        return {"/*": kind.removesuffix("Map")}
    if kind not in KINDS and kind.endswith("Tree"):
        leaf = kind.removesuffix("Tree")
        return {"/Kids": kind, "/Limits": "Plain", "/Names": leaf, "/Nums": leaf}
    keys = {"/Type": "Plain"}
    for word in KINDS[kind].split():
        key, _, value = word.partition(":")
        keys |= keys_of(key[1:]) if key.startswith("+") else {f"/{key}": value or "Plain"}
    return keys


def text_of(value: object) -> str:
    """A name as text, whatever its bytes. Anything else is empty."""
    return bytes(value).decode("latin-1") if isinstance(value, Name) else ""


def exact_kind(item: dict[str, Object], is_stream: bool, kind: str) -> str:
    """Some places hold one of several kinds, and the object says which."""
    if kind in ("Annotation", "Field"):
        subtype = text_of(item.get("/Subtype"))[1:]
        if subtype:
            return f"{subtype}Annotation" if f"{subtype}Annotation" in KINDS else "Comment"
        return "WidgetAnnotation" if "/FT" in item or kind == "Field" else "Comment"
    if kind in ("Action", "Destination", "Target") and ("/Rect" in item or item.get("/Type") == Name.Page):
        # This only points at a page or an annotation.
        return "Plain"
    if kind == "Appearance" and is_stream:
        return "XObject"
    if kind == "Halftone" and is_stream:
        return "Thresholds"
    if kind == "File" and "/AFRelationship" in item:
        return "AssociatedFile"
    if kind == "Attributes" and text_of(item.get("/O")).startswith(OUTSIDE_OWNERS):
        return "Anything"
    if kind == "Media" and item.get("/S") == Name.JavaScript:
        return "Action"
    return kind


def members(item: Object, kinds: set[str]) -> Iterator[tuple[str, Object, set[str]]]:
    """Each key and value, with the kinds that the value has. A key that is not allowed has none."""
    if type_of(item) == ARRAY:
        yield from (("", value, kinds) for value in item)
        return
    own, is_stream = dict(entries(item)), type_of(item) == STREAM
    tables = [keys_of(exact_kind(own, is_stream, kind)) for kind in kinds]
    if is_stream:
        # In place of a dictionary of names, a stream may keep none of its own.
        tables = [keys_of("Stream"), *(table for table in tables if "/*" not in table)]
    for key, value in own.items():
        yield key, value, {kind for table in tables if (kind := table.get(key) or table.get("/*"))}


def kinds_by_object(pdf: Pdf) -> dict[tuple[int, int], set[str]]:
    """An object that is used in several places has the kinds of all of them."""
    found: dict[tuple[int, int], set[str]] = defaultdict(set)
    pending = [(pdf.Root, {"Catalog"})]
    while pending:
        item, kinds = pending.pop()
        if item.is_indirect:
            kinds = kinds - found[item.objgen]
            found[item.objgen] |= kinds
        if kinds:
            pending += [(value, of) for _, value, of in members(item, kinds) if of and type_of(value) in CONTAINERS]
    return found


def keep_standard_keys(pdf: Pdf) -> None:
    """An object that is only pointed at, such as a deleted page that a bookmark still names, ends up empty."""
    pending = [(pdf.get_object(number), kinds) for number, kinds in kinds_by_object(pdf).items()]
    if not pdf.Root.is_indirect:
        pending.append((pdf.Root, {"Catalog"}))
    while pending:
        item, kinds = pending.pop()
        for key, value, of in members(item, kinds):
            if not of:
                del item[key_bytes(key)]
            elif type_of(value) in CONTAINERS and not value.is_indirect:
                pending.append((value, of))
