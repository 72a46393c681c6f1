"""Looks for people and home folders in text and in bytes, and words a warning for each find."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from names import WORD, Person, Text
from readings import LEGACY_ENCODINGS, WIDE_ENCODINGS, decoded, other_readings, unescaped, without_tags

WEB_ADDRESS = re.compile(r"(?:\bhttps?://|\bwww\.|(?<![\w./\\-])[\w.-]{1,60}\.(?:com|org|net|edu|gov)/)\S*")
WINDOWS_HOMES = ["users", "home", "documents and settings", "docume~1", "dokumente und einstellungen", "benutzer"]
WINDOWS_HOMES += ["usuarios", "utilisateurs", "utenti", "gebruikers"]
# Every home folder's path has one of these.
HOME_WORDS = [*WINDOWS_HOMES, "/run/media/", "sharepoint"]
IN_PATH = r"[^\x00-\x1f\"<>|*?\ufffd]"
WINDOWS_DRIVE_OR_SHARE = r"\b[a-z]:|(?<!\w)(?:/mnt|/cygdrive)?/[a-z](?=/)|(?:\\\\|(?:file|smb)://)\w[\w.$\\-]{0,60}?"
HOME_PARENTS = [
    rf"(?i:(?:{WINDOWS_DRIVE_OR_SHARE})[\\/]+(?:{'|'.join(WINDOWS_HOMES)}|homes)\$?[\\/]+)",
    r"[\\/]Users[\\/]+",
    r"(?<!\w)(?:/[\w.-]{1,40}){0,3}?/home[s\d]?/",
    # Linux mounts a removable drive below the login of its user.
    r"/run/media/",
    # The old Macintosh form.
    r"(?<=\w):Users:",
]
USER_AND_REST = rf"(?P<user>\w[\w.@-]*){IN_PATH}{{0,100}}"
HOME_FOLDER = re.compile(rf"(?:{'|'.join(HOME_PARENTS)}){USER_AND_REST}")
# Office links to a file in OneDrive by a web address, which holds its owner's login.
ONEDRIVE_FOLDER = re.compile(rf"my\.sharepoint\.com/(?::\w:/\w/)?personal/{USER_AND_REST}")
SHARED_FOLDERS = {"public", "shared", "default", "all"}
# Keeps the end of one text and the start of the next from being read as one name.
BREAK = "\n;;;;;\n"
# A shorter name would be found by chance in compressed data, or among the names of the format itself.
SHORTEST_IN_BYTES = 5
CONTEXT_BYTES = 256
LONGEST_QUOTE = 100
MOST_PLACES = 5
MOST_PATHS_A_FOLDER = 5


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= LONGEST_QUOTE else f'"{text[:LONGEST_QUOTE]}..."'


def listed(places: Iterable[str]) -> str:
    every = list(places)
    shown = every[:MOST_PLACES]
    if len(every) > MOST_PLACES:
        shown[-1] = f"in {len(every) - MOST_PLACES + 1} more places"
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def needles_for(people: list[Person]) -> dict[bytes, set[str]]:
    """A word of each name and of each kind of home folder as bytes, with the encodings that give those bytes."""
    words = [max(WORD.findall(person.name), key=len) for person in people]
    needles = defaultdict(set)
    for word in {form for word in words + HOME_WORDS for form in (word, word.lower(), word.upper())}:
        for encoding in ["utf-8", *LEGACY_ENCODINGS, *WIDE_ENCODINGS]:
            try:
                needles[word.encode(encoding).lower()].add(encoding)
            except UnicodeEncodeError:
                continue
    return {needle: encodings for needle, encodings in needles.items() if len(needle) > 2}


class Search:
    """A place is a phrase such as "on page 2". A fallback place is named only for what was found nowhere else."""

    def __init__(self, people: list[Person]) -> None:
        self.people = people
        self.long_names = [person for person in people if len(person.name.encode()) >= SHORTEST_IN_BYTES]
        self.needles = needles_for(self.long_names)
        # The places of each find. The keys of a dictionary are a set that keeps its order.
        self.names: dict[str, dict[str, None]] = defaultdict(dict)
        self.surnames: dict[str, dict[str, None]] = defaultdict(dict)
        self.paths: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
        self.positions: dict[str, dict[str, None]] = defaultdict(dict)
        self.unread: dict[str, dict[str, None]] = defaultdict(dict)

    def in_text(self, text: str, place: str, fallback: bool = False) -> None:
        plain = unescaped(text)
        self.find_paths(plain, place, fallback)
        for reading in map(Text, {text, plain, unescaped(without_tags(text))} if self.people else ()):
            self.find_names(self.people, reading, place, fallback)
            for surname in {person.surname for person in self.people if person.surname}:
                if reading.has_surname(surname) and not (fallback and surname in self.surnames):
                    self.surnames[surname][place] = None

    def in_strings(self, strings: Iterable[bytes], place: str) -> None:
        every = sorted(strings)
        self.in_text(BREAK.join(map(decoded, every)), place)
        if self.people:
            others = BREAK.join(reading for data in every for reading in other_readings(data))
            self.find_names(self.long_names, Text(others), place, False)

    def in_bytes(self, data: bytes, place: str, fallback: bool = False) -> None:
        """Reads only the surroundings of a likely word, so that large files take little time."""
        lower = data.lower()
        for needle, encodings in self.needles.items():
            at = lower.find(needle)
            while at >= 0:
                around = data[at - min(at - at % 2, CONTEXT_BYTES):at + len(needle) + 2 * CONTEXT_BYTES]
                for encoding in {"utf-8"} if around.isascii() and "utf-8" in encodings else encodings:
                    text = around.decode(encoding, "replace")
                    self.find_names(self.long_names, Text(text), place, fallback)
                    if encoding.startswith("utf"):
                        # The end of the surroundings may cut a path short, so a folder is reported once.
                        self.find_paths(text, place, True)
                at = lower.find(needle, at + CONTEXT_BYTES)

    def find_names(self, people: list[Person], text: Text, place: str, fallback: bool) -> None:
        for person in people:
            if not (fallback and person.name in self.names) and person.is_in(text):
                self.names[person.name][place] = None

    def find_paths(self, text: str, place: str, fallback: bool) -> None:
        lower = text.lower()
        if not any(word in lower for word in HOME_WORDS):
            return
        for match in [*HOME_FOLDER.finditer(WEB_ADDRESS.sub("\n", text)), *ONEDRIVE_FOLDER.finditer(text)]:
            user = match["user"].lower()
            if user not in SHARED_FOLDERS and not (fallback and user in self.paths):
                self.paths[user][match[0].strip()][place] = None

    def could_not_read(self, place: str, reason: str) -> None:
        self.unread[reason][place] = None

    def warnings(self) -> Iterator[str]:
        for name, places in self.names.items():
            yield f"{quoted(name)} is still {listed(places)}."
        for surname, places in self.surnames.items():
            if not any(surname in name for name in self.names):
                yield f"{quoted(surname)} is still {listed(places)}. It is part of a name."
        for user, paths in self.paths.items():
            for path, places in list(paths.items())[:MOST_PATHS_A_FOLDER]:
                yield f"{quoted(path)} is still {listed(places)}. It names a home folder."
            if len(paths) > MOST_PATHS_A_FOLDER:
                yield f"{quoted(user)} is still in {len(paths) - MOST_PATHS_A_FOLDER} more paths."
        for position, places in self.positions.items():
            yield f"The GPS position {position} is still {listed(places)}."
        for reason, places in self.unread.items():
            yield f"Names could not be looked for {listed(places)}: {reason}."
