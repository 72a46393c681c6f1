"""Makes the fields of a PDF form show their present values.

A field has a value, and beside it a stored picture. Programs that fill in forms often leave the picture as it was.
"""

import re
from collections.abc import Callable, Iterator
from html import escape, unescape
from typing import Any

import pymupdf
from pymupdf import mupdf

from report import Loss, Report

TEXT, COMBO, LIST = pymupdf.PDF_WIDGET_TYPE_TEXT, pymupdf.PDF_WIDGET_TYPE_COMBOBOX, pymupdf.PDF_WIDGET_TYPE_LISTBOX
TICKED = pymupdf.PDF_WIDGET_TYPE_CHECKBOX, pymupdf.PDF_WIDGET_TYPE_RADIOBUTTON
UNSEEN = pymupdf.PDF_ANNOT_IS_HIDDEN | pymupdf.PDF_ANNOT_IS_NO_VIEW
# The standard has only Off, but programs that fill in forms write these too.
UNTICKED = {"off", "no", "false", "0"}
STYLE = "p { margin: 0; font: 11px sans-serif; white-space: pre-wrap }"
SMALLEST_SCALE = 0.4


def name(text: str) -> Any:
    return mupdf.pdf_new_name(text)


def inherited(field: Any, key: str) -> Any:
    return mupdf.pdf_dict_get_inheritable(field, name(key))


def squeezed(text: str) -> str:
    return "".join(text.split())


def shown_text(widget: Any) -> str:
    """The text that lies within the field's box."""
    box = mupdf.pdf_bound_widget(widget)
    page = pymupdf.TextPage(mupdf.FzStextPage(widget, mupdf.FzStextOptions()))
    lines = (line for block in page.extractRAWDICT()["blocks"] for line in block.get("lines", []))
    letters = (letter for line in lines for span in line["spans"] for letter in span["chars"])
    across = (letter for letter in letters if box.x0 - 1 <= letter["bbox"][0] and letter["bbox"][2] <= box.x1 + 1)
    return squeezed("".join(letter["c"] for letter in across if box.y0 <= letter["origin"][1] <= box.y1))


def value_of(field: Any) -> str:
    """A choice may store one text and show another, and a list may have several."""
    text = mupdf.pdf_array_get_text_string
    chosen, options = inherited(field, "V"), inherited(field, "Opt")
    if mupdf.pdf_is_number(chosen):
        # The standard asks for a string, but some programs write a number, and readers show it.
        return str(mupdf.pdf_to_int64(chosen)) if mupdf.pdf_is_int(chosen) else f"{mupdf.pdf_to_real(chosen):.7g}"
    # A value that is written as a name may have bytes that are not UTF-8. They are most often Latin-1.
    single = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) & 0xFF), mupdf.pdf_field_value(field))
    values = [text(chosen, at) for at in range(mupdf.pdf_array_len(chosen))] or [single]
    pairs = (mupdf.pdf_array_get(options, at) for at in range(mupdf.pdf_array_len(options)))
    labels = {text(pair, 0): text(pair, 1) for pair in pairs if mupdf.pdf_is_array(pair)}
    return ", ".join(labels.get(value, value) for value in values)


def adopt_rich_value(field: Any) -> None:
    """MuPDF reads only the plain value, which some programs leave out when they store rich text."""
    rich = inherited(field, "RV")
    if mupdf.pdf_is_null(inherited(field, "V")) and not mupdf.pdf_is_null(rich):
        markup = mupdf.pdf_load_stream_or_string_as_utf8(rich).encode(errors="replace").decode()
        lines = re.sub(r"</(?:p|div|li)\s*>|<br\b[^<>]*>", "\n", re.sub(r"\s+", " ", markup))
        if text := unescape(re.sub("<[^<>]*>", "", lines)).strip():
            mupdf.pdf_dict_put_text_string(field, name("V"), text)


def adopt_chosen_places(field: Any) -> None:
    """A list may say only at which places its chosen options are."""
    places, options = inherited(field, "I"), inherited(field, "Opt")
    if not mupdf.pdf_is_null(inherited(field, "V")) or not mupdf.pdf_array_len(places):
        return
    values = mupdf.pdf_dict_put_array(field, name("V"), 1)
    for at in range(mupdf.pdf_array_len(places)):
        option = mupdf.pdf_array_get(options, mupdf.pdf_array_get_int(places, at))
        value = mupdf.pdf_array_get(option, 0) if mupdf.pdf_is_array(option) else option
        if mupdf.pdf_is_string(value):
            mupdf.pdf_array_push(values, value)


def redraw(widget: Any) -> None:
    mupdf.pdf_dict_del(mupdf.pdf_annot_obj(widget), name("AP"))
    mupdf.pdf_annot_request_resynthesis(widget)
    mupdf.pdf_update_annot(widget)


def draw_on_page(page: Any, field: Any, value: str) -> bool:
    """Sets the value in place of the field, in any script, and smaller if need be. Returns whether all of it fits."""
    mupdf.pdf_dict_put_int(field, name("F"), pymupdf.PDF_ANNOT_IS_HIDDEN)
    box = pymupdf.Rect(mupdf.pdf_dict_get_rect(field, name("Rect"))) * page.transformation_matrix
    turn = mupdf.pdf_to_int(mupdf.pdf_dict_getp(field, "MK/R")) // 90 * 90
    page.draw_rect(box, color=(0.6, 0.6, 0.6), fill=(1, 1, 1), width=0.5)
    for length in [len(value) >> halvings for halvings in range(len(value).bit_length())]:
        text = escape(value[:length] + "…" * (length < len(value))).replace("\r\n", "\n").replace("\r", "\n")
        if page.insert_htmlbox(box, f"<p>{text}</p>", css=STYLE, scale_low=SMALLEST_SCALE, rotate=turn)[0] >= 0:
            return length == len(value)
    return False


def is_formatted(shown: str, value: str) -> bool:
    """Whether `shown` is the number `value` as a script would write it, such as $1,234.50 for 1234.5."""
    number = re.fullmatch(r"\D*?(\d[\d.,']*?)(?:[.,](\d{1,2}))?\D*", shown)
    if not number or not re.fullmatch(r"-?\d+(\.\d+)?", value):
        return False
    sign = "-" if re.search("[-(]", shown) else ""
    whole = re.sub(r"\D", "", number[1])
    return float(f"{sign}{whole}.{number[2] or 0}") == float(value)


def refresh_text(page: Any, widget: Any, field: Any, report: Report) -> None:
    adopt_rich_value(field)
    adopt_chosen_places(field)
    value, shown = value_of(field), shown_text(widget)
    has_script = mupdf.pdf_is_dict(mupdf.pdf_dict_get(inherited(field, "AA"), name("F")))
    readers_redraw = page.parent.xref_get_key(-1, "Root/AcroForm/NeedAppearances")[1] == "true"
    if shown == squeezed(value) or (has_script and is_formatted(shown, value)):
        return
    if mupdf.pdf_is_null(inherited(field, "V")) and not readers_redraw:
        return
    # Outside ASCII, the text of a sound picture often cannot be read back.
    is_other_text = shown.isascii() and shown.isprintable() and value.isascii() and shown not in squeezed(value)
    report.warn(Loss.STALE_FIELDS, is_other_text and not has_script and not readers_redraw)
    # As a text field, a list shows what was chosen. MuPDF would draw all its options alike.
    mupdf.pdf_dict_put_name(field, name("FT"), "Tx")
    mupdf.pdf_dict_put_text_string(field, name("V"), value)
    redraw(widget)
    # MuPDF draws fields in few scripts, and cuts off what a reader would scroll through.
    if shown_text(widget) != squeezed(value):
        font = pymupdf.Font("helv")
        has_letters = all(font.has_glyph(ord(letter), fallback=True) for letter in set(squeezed(value)))
        report.warn(Loss.FORM_FIELDS, not (draw_on_page(page, field, value) and has_letters))


def states_of(field: Any) -> dict[str, Any]:
    """The names of a box's pictures. One that is not UTF-8, such as Sí in Latin-1, cannot be made again from text."""
    pictures = mupdf.pdf_dict_getp(field, "AP/N")
    count = 0 if mupdf.pdf_is_stream(pictures) else mupdf.pdf_dict_len(pictures)
    keys = (mupdf.pdf_dict_get_key(pictures, at) for at in range(count))
    return {mupdf.pdf_to_name(key): key for key in keys}


def group_of(field: Any) -> list[Any]:
    """A box with a name of its own is a field by itself."""
    kids = mupdf.pdf_dict_getp(field, "Parent/Kids")
    count = 0 if has_own(field, "T") else mupdf.pdf_array_len(kids)
    return [mupdf.pdf_array_get(kids, at) for at in range(count)] or [field]


def refresh_tick(widget: Any, field: Any) -> None:
    value = inherited(field, "V")
    state = mupdf.pdf_to_name(value) or mupdf.pdf_to_text_string(value).removeprefix("/")
    if not state:
        return
    # The boxes of a group share one value, which names the picture of the box that is ticked.
    states, group = states_of(field), group_of(field)
    if not any(state in states_of(box) for box in group):
        if state.lower() in UNTICKED:
            state = "Off"
        elif len(group) > 1 and not has_own(field, "V"):
            # The value does not say which box it means, so the tick stays where readers show it.
            return
        else:
            state = min(states.keys() - {"Off"}, default="Yes")
        if state not in states and states.keys() <= {"Off"}:
            mupdf.pdf_dict_put_name(field, name("AS"), state)
            return redraw(widget)
    if states:
        mupdf.pdf_dict_put(field, name("AS"), states.get(state, name("Off")))


def has_own(field: Any, key: str) -> bool:
    return not mupdf.pdf_is_null(mupdf.pdf_dict_get(field, name(key)))


def ensure_name(field: Any) -> None:
    """MuPDF draws no field without a name, though other readers do. A parent takes it, so that a group stays one."""
    if mupdf.pdf_is_null(inherited(field, "T")):
        parent = mupdf.pdf_dict_get(field, name("Parent"))
        mupdf.pdf_dict_put_text_string(parent if mupdf.pdf_is_dict(parent) else field, name("T"), "unnamed")


def linked(first: Any, following: Callable[[Any], Any]) -> Iterator[Any]:
    while first.m_internal:
        yield first
        first = following(first)


def refresh_typed_text(annotation: Any) -> None:
    """MuPDF draws typed text that has no picture in few scripts, unless it is rich text."""
    note, text = mupdf.pdf_annot_obj(annotation), mupdf.pdf_annot_contents(annotation)
    if max(text, default="") > "\xff" and not has_own(note, "AP") and not has_own(note, "RC"):
        lines = "<br/>".join(map(escape, text.encode(errors="replace").decode().splitlines()))
        mupdf.pdf_dict_put_text_string(note, name("RC"), f"<body><p>{lines}</p></body>")
        redraw(annotation)


def refresh(page: Any, report: Report) -> None:
    pdf_page = mupdf.pdf_page_from_fz_page(page.this)
    annotations = list(linked(mupdf.pdf_first_annot(pdf_page), mupdf.pdf_next_annot))
    notes = [note for note in annotations if mupdf.pdf_annot_type(note) == pymupdf.PDF_ANNOT_FREE_TEXT]
    for note in notes:
        refresh_typed_text(note)
    widgets = list(linked(mupdf.pdf_first_widget(pdf_page), mupdf.pdf_next_widget))
    for widget in widgets:
        field, kind = mupdf.pdf_annot_obj(widget), mupdf.pdf_widget_type(widget)
        ensure_name(field)
        is_secret = kind == TEXT and mupdf.pdf_field_flags(field) & pymupdf.PDF_TX_FIELD_IS_PASSWORD
        if mupdf.pdf_annot_flags(widget) & UNSEEN or is_secret:
            continue
        if kind in TICKED:
            refresh_tick(widget, field)
        elif kind in (TEXT, COMBO, LIST):
            refresh_text(page, widget, field, report)
    if widgets or notes:
        # Any change to the document makes MuPDF forget the pictures that it made for annotations without one.
        for annotation in [*widgets, *annotations]:
            mupdf.pdf_annot_request_synthesis(annotation)
        mupdf.pdf_update_page(pdf_page)
