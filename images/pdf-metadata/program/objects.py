"""Reads PDF objects, also those whose keys are not UTF-8."""

import json
from collections.abc import Iterator
from urllib.parse import unquote_to_bytes

from pikepdf import Object, ObjectType, Pdf, Stream

ARRAY, DICTIONARY, STREAM = ObjectType.array, ObjectType.dictionary, ObjectType.stream
STRING, NAME = ObjectType.string, ObjectType.name_
CONTAINERS = (ARRAY, DICTIONARY, STREAM)
# The number of an object that is written inside another.
DIRECT = (0, 0)


def type_of(value: object) -> ObjectType | None:
    """Several times faster than `isinstance`, which counts in a document with a million tags."""
    return getattr(value, "_type_code", None)


def key_bytes(key: str) -> bytes:
    return key.encode("utf-8", "surrogateescape")


def entries(item: Object) -> list[tuple[str, Object]]:
    """The keys and values of a dictionary or a stream."""
    try:
        return list(item.items())
    except UnicodeDecodeError:
        # pikepdf cannot list such keys, but qpdf's JSON has them, as "n:/caf#e9".
        listed = json.loads((item.stream_dict if isinstance(item, Stream) else item).to_json(dereference=True))
        keys = [
            unquote_to_bytes(key[2:].replace("%", "%25").replace("#", "%")) if key.startswith("n:") else key.encode()
            for key in listed
        ]
        return [(key.decode("utf-8", "surrogateescape"), item.get(key)) for key in keys]


def all_entries(pdf: Pdf) -> Iterator[tuple[Object, dict[str, Object]]]:
    """Every dictionary and stream that the file still refers to, with its entries."""
    seen = set()
    pending = [pdf.trailer]
    while pending:
        item = pending.pop()
        number = item.objgen
        if number in seen:
            continue
        if number != DIRECT:
            seen.add(number)
        if type_of(item) == ARRAY:
            pending += [value for value in item if type_of(value) in CONTAINERS]
        else:
            own = dict(entries(item))
            yield item, own
            pending += [value for value in own.values() if type_of(value) in CONTAINERS]


def dictionaries(pdf: Pdf, *keys: str) -> Iterator[Object]:
    """Those that have any of these keys. Asking pikepdf for a key that is not there is slow."""
    return (item for item, own in all_entries(pdf) if not own.keys().isdisjoint(keys))
