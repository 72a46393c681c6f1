"""Names the right Noto font on each run of text in a script that needs one.

When the document's font lacks a script, LibreOffice borrows letters from another font. In doing so it drops vowel signs
of Burmese and Khmer, and prints neighbouring scripts over each other. With the font named, it has nothing to borrow.
"""

import re
import subprocess
import unicodedata
from functools import cache
from pathlib import Path
from typing import Any

import pymupdf

NOTO_FONT = re.compile(r"\+Noto(?:Sans|Serif|Looped)(?!Mono|Display|CJK|Symbols|Math)([A-Z]\w+)")
# The usual fonts have these scripts, or they borrow well.
SOUND = {"Arabic", "Armenian", "Georgian", "Hebrew"}
TAG_OR_TEXT = re.compile(r"<(/?)([\w:.-]*)[^>]*?(/?)>|[^<]+")
# The elements whose text may hold a span.
TEXT_ELEMENTS = {"text:p", "text:h", "text:span", "text:a", "text:meta", "text:ruby-base", "loext:content-control"}
# Joiners and spaces, and the full stops that the scripts of India share.
BETWEEN = "\u200b\u200c\u200d \u0964\u0965"
TEXT_RESULT, IN_RESULTS = 2, 1
ALL_PLANES_WITH_SCRIPTS = range(0x700, 0x20000)
# Where Unicode's names differ from Noto's.
UNICODE_NAMES = {"CanadianAboriginal": "CANADIANSYLLABICS"}


def used_in(pdf: Path) -> dict[str, str]:
    """The scripts for which a PDF of LibreOffice's has a Noto font, each with the family to name."""
    with pymupdf.open(pdf) as document:
        names = {font[3] for page in document for font in page.get_fonts()}
    scripts = {found[1] for name in names if (found := NOTO_FONT.search(name))} - SOUND
    if not scripts:
        return {}
    listed = subprocess.check_output(["fc-list", "--format=%{family[0]}\n"], text=True).splitlines()
    families = {family.replace(" ", ""): family for family in listed}
    # Sans comes last, and so is taken where there are both.
    candidates = ((script, f"Noto{face}{script}") for script in sorted(scripts) for face in ["Serif", "Sans"])
    return {script: families[name] for script, name in candidates if name in families}


@cache
def names_of_characters() -> list[tuple[str, str]]:
    return [(re.sub("[ -]", "", unicodedata.name(chr(code), "")), chr(code)) for code in ALL_PLANES_WITH_SCRIPTS]


def characters_of(script: str) -> str:
    prefix = UNICODE_NAMES.get(script, script.upper())
    return "".join(character for name, character in names_of_characters() if name.startswith(prefix))


def declare(xml: str, fonts: dict[str, str]) -> str:
    """Adds a font and a text style for each script, both named NotoSCRIPT."""
    faces = styles = ""
    for script, family in fonts.items():
        names = " ".join(f'style:font-name{kind}="Noto{script}"' for kind in ["", "-asian", "-complex"])
        faces += f'<style:font-face style:name="Noto{script}" svg:font-family="&apos;{family}&apos;"/>'
        styles += f'<style:style style:name="Noto{script}" style:family="text"><style:text-properties {names}/>'
        styles += "</style:style>"
    for element, added in {"office:font-face-decls": faces, "office:automatic-styles": styles}.items():
        xml = xml.replace(f"<{element}/>", f"<{element}></{element}>", 1)
        xml = xml.replace(f"<{element}>", f"<{element}>{added}", 1)
    return xml


def assign_to_formulas(workbook: Any, fonts: dict[str, str]) -> None:
    """A formula's result has no runs, so its whole cell gets the font."""
    for sheet in workbook.getSheets():
        formulas = sheet.queryFormulaCells(TEXT_RESULT)
        for script, family in fonts.items():
            if formulas.hasElements() and characters_of(script):
                search = formulas.createSearchDescriptor()
                search.SearchString = f"[{characters_of(script)}]"
                search.SearchRegularExpression, search.SearchType = True, IN_RESULTS
                if found := formulas.findAll(search):
                    found.CharFontNameComplex = family


def assign(xml: str, fonts: dict[str, str]) -> str | None:
    """Takes and returns flat ODF, as LibreOffice writes it. None if the fonts were used only for spaces or digits."""
    letters = {script: characters for script in fonts if (characters := characters_of(script))}
    if not letters:
        return None
    runs = re.compile(
        "|".join(f"(?P<{script}>[{own}](?:[{own}{BETWEEN}]*[{own}])?)" for script, own in letters.items())
    )
    open_elements = [""]

    def mark(token: re.Match[str]) -> str:
        is_end, name, is_empty = token.groups()
        if name is None and open_elements[-1] in TEXT_ELEMENTS:
            return runs.sub(
                lambda run: f'<text:span text:style-name="Noto{run.lastgroup}">{run[0]}</text:span>', token[0]
            )
        if is_end:
            open_elements.pop()
        elif name and not is_empty:
            open_elements.append(name)
        return token[0]

    return declare(TAG_OR_TEXT.sub(mark, xml), fonts) if runs.search(xml) else None
