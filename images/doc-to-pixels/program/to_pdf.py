"""Has other programs lay out what MuPDF cannot. Each function takes a path and returns one that MuPDF reads."""

import shutil
import subprocess
from pathlib import Path

from detect import sample_of, text_encoding
from failures import Exit, Failure

PROFILE = Path("/tmp/profile")
SETTINGS = Path(__file__).with_name("libreoffice-settings.xcu")


def from_office(path, *flags):
    (PROFILE / "user").mkdir(parents=True)
    shutil.copyfile(SETTINGS, PROFILE / "user/registrymodifications.xcu")
    # The one extension is the HWP filter. Loading it starts Java, which no other format should pay for.
    if path.suffix not in (".hwp", ".hwpx"):
        flags = (*flags, "-env:BUNDLED_EXTENSIONS=file:///tmp/no-extensions")
    command = ["/usr/lib/libreoffice/program/soffice", f"-env:UserInstallation={PROFILE.as_uri()}", "--headless"]
    status = subprocess.call(
        [*command, *flags, "--convert-to", "pdf", "--outdir", path.parent, path], stdout=subprocess.DEVNULL
    )
    pdf = path.with_suffix(".pdf")
    # LibreOffice exits with 0 when it cannot load a file.
    if status != 0 or not pdf.exists():
        raise Failure(Exit.LIBREOFFICE, f"LibreOffice made no PDF of this {path.suffix[1:]} file (status {status})")
    return pdf


def from_text(path):
    recoded = path.with_name("utf-8.txt")
    with open(path, encoding=text_encoding(sample_of(path)), errors="replace") as source:
        with open(recoded, "w", encoding="utf-8-sig") as target:
            shutil.copyfileobj(source, target)
    # Naming the filter keeps text that looks like HTML or CSV from being interpreted.
    return from_office(recoded, "--infilter=Text (encoded):UTF8")


def from_svg(path):
    pdf = path.with_suffix(".pdf")
    if subprocess.call(["rsvg-convert", "--format=pdf", f"--output={pdf}", path]) != 0:
        raise Failure(Exit.CORRUPT, "the SVG file cannot be drawn")
    return pdf


def is_blank(pdf):
    import pymupdf

    return not any(page.get_text().strip() or page.get_images() for page in pymupdf.open(pdf))


def from_hangul(path):
    """The filter crashes on some sound files. For others it reports success and leaves the pages empty."""
    import hangul

    try:
        pdf = from_office(path)
    except Failure:
        return hangul.write_page(path, hangul.read_body(path))
    if is_blank(pdf) and hangul.has_text(body := hangul.read_body(path)):
        return hangul.write_page(path, body)
    return pdf
