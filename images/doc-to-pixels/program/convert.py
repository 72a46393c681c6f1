"""Turns the document on stdin into pixels on stdout. Runs under gVisor.

With --request, a line of JSON options comes before the document, and a report goes to stderr at the end.
With --warm, the libraries and LibreOffice are loaded before anything is read.
"""

import faulthandler
import os
import shutil
import sys
from pathlib import Path

from detect import detect
from failures import Exit, Failure, Unnamed
from job import Job

PICTURES = {"png", "jpeg", "webp", "heif", "gif", "bmp", "tiff", "pnm"}
READ_BY_MUPDF = {"pdf", "epub", "pam", "svg"}
# The host stops a document at its time limit. This much later, the host must be gone.
GRACE_SECONDS = 30


def take_stdout():
    """Keeps stdout for the protocol: whatever a library or a child prints goes to stderr."""
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return output


def warm_up():
    from libreoffice import LibreOffice

    office = LibreOffice()
    import draw_pages
    import draw_picture  # noqa: F401
    import to_pdf  # noqa: F401

    draw_pages.warm_up(office.warm_up())
    return office


def read_request():
    line = sys.stdin.buffer.readline()
    if not line:
        raise Failure(Exit.OTHER, "no request came")
    job = Job.from_request(line)
    if job.timeout:
        # This timer is a thread of its own, so it also ends a program that is stuck in a library.
        faulthandler.dump_traceback_later(job.timeout + GRACE_SECONDS, exit=True)
    return job


def convert(output, job, office):
    received = Path("/tmp/document")
    with received.open("wb") as file:
        shutil.copyfileobj(sys.stdin.buffer, file)
    try:
        kind, unnamed = detect(received), None
    except Unnamed as failure:
        kind, unnamed = None, failure
    path = received.rename(received.with_suffix(f".{kind}")) if kind else received
    job.report.describe(type=kind)

    # Each of these takes a while to import, so only the one that is needed is, and LibreOffice starts first.
    if kind in PICTURES:
        from draw_picture import write_document
    elif kind in READ_BY_MUPDF:
        from draw_pages import write_document
    else:
        from libreoffice import LibreOffice

        is_hangul = kind in ("hwp", "hwpx")
        if is_hangul or not office:
            office = LibreOffice(with_java=is_hangul)
        import to_pdf
        from draw_pages import write_layout as write_document

        if unnamed:
            path = to_pdf.from_unnamed(office, path, job, unnamed)
        else:
            path = to_pdf.BY_KIND.get(kind, to_pdf.from_office)(office, path, job)
    write_document(path, output, job)


def main(flags):
    try:
        output = take_stdout()
        office = warm_up() if "--warm" in flags else None
        job = read_request() if "--request" in flags else Job()
        convert(output, job, office)
        if "--request" in flags:
            job.report.send()
    except Failure as failure:
        print(failure, file=sys.stderr)
        return failure.status
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        return Exit.OTHER
    return 0


def run(flags):
    status = main(flags)
    sys.stderr.flush()
    # The sandbox ends with this process, LibreOffice included. An orderly end would only take time.
    os._exit(status)


if __name__ == "__main__":
    run(sys.argv[1:])
