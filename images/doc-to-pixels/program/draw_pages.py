"""Draws what MuPDF reads."""

import re
import subprocess

import pymupdf

import pdf_forms
import pdf_losses
from failures import Exit, Failure
from report import Loss
from wire import DPI, is_uniform, scale_to_fit, write_pages

# MuPDF complains of much that does no harm. With these, something was not drawn.
DAMAGE = re.compile(
    r"page may not be correct|ignoring error|premature end|truncated|read error|cannot (load|decode|draw|find) "
    r"(image|jpx|jbig2|xobject|page|content)|zlib error(?!: incorrect data check)|too many syntax errors",
    re.IGNORECASE,
)
SVG_LINK = re.compile(rb"<(?:\w+:)?image\b[^>]*?href\s*=\s*[\"'](?!\s*data:|#)")
SVG_HTML = re.compile(rb"<(?:\w+:)?foreignObject\b")
# Inkscape's flowed text, which librsvg does not draw. Many drawings have an empty one that was left by a stray click.
SVG_FLOWED_TEXT = re.compile(rb"<(?:\w+:)?flow(?:Para|Span|Div)\b[^<>]*(?<!/)>\s*[^<\s]")


def render(page, job, alpha=False):
    box = (page.rect * pymupdf.Matrix(DPI / 72, DPI / 72)).irect
    scale = DPI / 72 * scale_to_fit(box.width, box.height, job)
    return page.get_pixmap(matrix=pymupdf.Matrix(scale, scale), colorspace=pymupdf.csRGB, alpha=alpha)


def has_content(page):
    return bool(page.get_text().strip() or page.get_image_info())


def count_missing_characters(page):
    """Glyph 0 is what a font draws for a character that it lacks."""
    characters = (character for span in page.get_texttrace() for character in span["chars"])
    return sum(glyph == 0 and not chr(code).isspace() for code, glyph, *_ in characters)


def draw_all(document, output, job, prepare):
    """`prepare(page)` is called before each page is drawn."""
    uniform = []

    def draw(index):
        pymupdf.TOOLS.mupdf_warnings()
        page = document[index]
        prepare(page)
        pixmap = render(page, job)
        pixels = pixmap.samples
        job.report.warn(Loss.DAMAGED_PAGES, bool(DAMAGE.search(pymupdf.TOOLS.mupdf_warnings())))
        if is_uniform(pixels):
            uniform.append(has_content(page))
        return pixmap.width, pixmap.height, pixels

    write_pages(output, document.page_count, draw)
    # A page that is empty on purpose is ordinary, unless all are.
    job.report.warn(Loss.BLANK_PAGES, len(uniform) if len(uniform) == document.page_count else sum(uniform))


def draw_original(path, output, job):
    document = pymupdf.open(path)
    if document.needs_pass and not (job.password and document.authenticate(job.password)):
        raise job.locked()
    pdf_losses.describe(document, job.report)
    if not document.is_pdf:
        return draw_layout(path, output, job)
    pdf_losses.count_in_document(document, job.report)

    def prepare(page):
        pdf_losses.count_on_page(page, job.report)
        pdf_forms.refresh(page, job.report)

    draw_all(document, output, job, prepare)


def draw_layout(path, output, job):
    """For text that was set with our own fonts."""

    def prepare(page):
        job.report.warn(Loss.MISSING_CHARACTERS, count_missing_characters(page))
        # LibreOffice's comments. Their icons would cover the text.
        while page.parent.is_pdf and page.first_annot:
            job.report.warn(Loss.COMMENTS, page.first_annot.type[0] == pymupdf.PDF_ANNOT_TEXT)
            page.delete_annot(page.first_annot)

    draw_all(pymupdf.open(path), output, job, prepare)


def draw_svg(path, output, job):
    from PIL import Image

    from draw_picture import on_background, page_of

    pdf = path.with_suffix(".pdf")
    if subprocess.call(["rsvg-convert", "--format=pdf", f"--output={pdf}", path]) != 0:
        raise Failure(Exit.CORRUPT, "the SVG file cannot be drawn")
    source = path.read_bytes()
    job.report.warn(Loss.LINKED_PICTURES, len(SVG_LINK.findall(source)))
    job.report.warn(Loss.OTHER, len(SVG_HTML.findall(source)) + len(SVG_FLOWED_TEXT.findall(source)))
    pixmap = render(pymupdf.open(pdf)[0], job, alpha=True)
    picture = Image.frombytes("RGBa", (pixmap.width, pixmap.height), pixmap.samples).convert("RGBA")
    write_pages(output, 1, lambda _: page_of(on_background(picture), job))


def reading(draw, path, output, job):
    try:
        draw(path, output, job)
    except (RuntimeError, ValueError, IndexError, pymupdf.mupdf.FzErrorBase) as error:
        raise Failure(Exit.CORRUPT, f"MuPDF cannot read the document: {error}") from error


def write_document(path, output, job):
    reading(draw_svg if path.suffix == ".svg" else draw_original, path, output, job)


def write_layout(path, output, job):
    reading(draw_layout, path, output, job)


def warm_up(pdf):
    pymupdf.open(pdf)[0].get_pixmap()
