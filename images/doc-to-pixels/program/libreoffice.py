"""Starts LibreOffice, and drives it through UNO. Its command line could neither adjust a document nor inspect it."""

import json
import os
import shutil
import subprocess
import time
from functools import cached_property
from pathlib import Path
from typing import Any

import uno
import unohelper
from com.sun.star.beans import NamedValue, PropertyValue
from com.sun.star.connection import NoConnectException
from com.sun.star.task import XInteractionHandler
from com.sun.star.uno import Exception as UnoException

from failures import Exit, Failure
from report import Report

PROGRAMS = Path("/usr/lib/libreoffice/program")
SETTINGS = Path(__file__).with_name("libreoffice-settings.xcu")
AGENT = Path(__file__).with_name("office_agent.py")
# Made by make_profile.py while the image is built.
READY_PROFILE = Path("/opt/libreoffice-profile")
ENVIRONMENT = {
    "PYTHONPATH": str(AGENT.parent),
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTHONNOUSERSITE": "1",
    # Java runs for seconds, too briefly to gain from the threads of its optimiser and its parallel collector.
    "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData",
}
POLL_SECONDS = 0.03
NEVER_RUN_MACROS = NEVER_UPDATE_LINKS = 0
# LibreOffice asks with this status to be started again, after it has set up a profile.
RESTART = 81


def properties(**values: object) -> tuple[Any, ...]:
    return tuple(PropertyValue(Name=name, Value=value) for name, value in values.items())


class Questions(unohelper.Base, XInteractionHandler):
    """Notes what LibreOffice would have asked a person while loading a document. No answer means no."""

    def __init__(self) -> None:
        self.asked: list[str] = []

    def handle(self, request: Any) -> None:
        self.asked.append(type(request.getRequest()).__name__)

    def about(self, subject: str) -> bool:
        return any(subject in name for name in self.asked)


class LibreOffice:
    """A running LibreOffice. It starts in the background, and the first use waits for it."""

    def __init__(self, with_java: bool = False) -> None:
        self.name = "java" if with_java else "plain"
        self.profile = Path(f"/tmp/profile-{self.name}")
        # The one extension is the Hangul filter. Loading it starts Java, which no other format should pay for.
        flags = [] if with_java else ["-env:BUNDLED_EXTENSIONS=file:///tmp/no-extensions"]
        if READY_PROFILE.exists() and not with_java:
            shutil.copytree(READY_PROFILE, self.profile)
        else:
            (self.profile / "user").mkdir(parents=True)
            shutil.copyfile(SETTINGS, self.profile / "user/registrymodifications.xcu")
        self.command = [
            # The wrapper's only work here is to look for Java.
            str(PROGRAMS / ("soffice" if with_java else "soffice.bin")),
            f"-env:UserInstallation={self.profile.as_uri()}",
            f"--accept=pipe,name={self.name};urp;",
            *"--headless --norestore --nolockcheck".split(),
            *flags,
        ]
        self.process = self.start()

    def start(self) -> subprocess.Popen[bytes]:
        env = os.environ | ENVIRONMENT
        return subprocess.Popen(self.command, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)

    def service(self, name: str) -> Any:
        return self.services.createInstanceWithContext(f"com.sun.star.{name}", self.context)

    @cached_property
    def services(self) -> Any:
        return self.context.getServiceManager()

    @cached_property
    def desktop(self) -> Any:
        return self.service("frame.Desktop")

    @cached_property
    def agent(self) -> Any:
        factory = self.service("loader.Python").activate("Agent", "", AGENT.as_uri(), None)
        return factory.createInstanceWithContext(self.context)

    def run_inside(self, task: str, document: Any, report: Report) -> None:
        """Runs one of the tasks in office_agent.py."""
        report.add_json(json.loads(self.agent.execute((NamedValue(task, document),))))

    @cached_property
    def context(self) -> Any:
        local = uno.getComponentContext()
        resolver = local.getServiceManager().createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
        while True:
            try:
                return resolver.resolve(f"uno:pipe,name={self.name};urp;StarOffice.ComponentContext")
            except NoConnectException:
                status = self.process.poll()
                if status == RESTART:
                    self.process = self.start()
                elif status is not None:
                    raise Failure(Exit.OTHER, f"LibreOffice could not start (status {status})") from None
                time.sleep(POLL_SECONDS)

    def load(self, url: str, **options: object) -> Any:
        """None if LibreOffice cannot load it."""
        safe = {"Hidden": True, "MacroExecutionMode": NEVER_RUN_MACROS, "UpdateDocMode": NEVER_UPDATE_LINKS}
        return self.desktop.loadComponentFromURL(url, "_blank", 0, properties(**safe, **options))

    def type_of(self, path: Path) -> str:
        """LibreOffice's own name for a file's format, or nothing."""
        detection = self.service("document.TypeDetection")
        try:
            return str(detection.queryTypeByDescriptor(properties(URL=path.as_uri()), True)[0])
        except UnoException:
            return ""

    def warm_up(self) -> Path:
        """Loads the code and the fonts that most documents need. Returns a PDF that it made on the way."""
        word, pdf = Path("/tmp/warm.docx"), Path("/tmp/warm.pdf")
        document = self.load("private:factory/swriter")
        document.getText().setString("Warm")
        document.storeToURL(word.as_uri(), properties(FilterName="MS Word 2007 XML"))
        document.close(True)
        document = self.load(word.as_uri())
        self.run_inside("inspect", document, Report())
        document.storeToURL(pdf.as_uri(), properties(FilterName="writer_pdf_Export"))
        document.close(True)
        return pdf
