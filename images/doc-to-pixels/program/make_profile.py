"""Runs while the image is built. With a new profile, LibreOffice sets it up and then starts a second time."""

import os
import shutil
from xml.etree import ElementTree

from libreoffice import READY_PROFILE, SETTINGS, LibreOffice

REGISTRY = "http://openoffice.org/2001/registry"
# By these, LibreOffice knows that the profile is set up for its present version.
STAMPS = ["buildid", "bundled/lastsynchronized", "shared/lastsynchronized"]
VERSION_CHECK = "LastCompatibilityCheckID"


def main() -> None:
    # LibreOffice also writes below its home, and that must not end up in the image.
    os.environ["HOME"] = "/tmp"
    office = LibreOffice()
    office.desktop.terminate()
    office.process.wait()
    made, kept = office.profile / "user", READY_PROFILE / "user"
    # The rest of a profile is left out: it has times and the state of windows, which differ between builds.
    for stamp in STAMPS:
        (kept / "extensions" / stamp).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(made / "extensions" / stamp, kept / "extensions" / stamp)
    ElementTree.register_namespace("oor", REGISTRY)
    settings = ElementTree.parse(SETTINGS)
    for item in ElementTree.parse(made / "registrymodifications.xcu").getroot():
        if item[0].get(f"{{{REGISTRY}}}name") == VERSION_CHECK:
            settings.getroot().append(item)
    settings.write(kept / "registrymodifications.xcu", encoding="UTF-8", xml_declaration=True)


main()
