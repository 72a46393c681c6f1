"""Knows a person's name however it is written."""

import re
import unicodedata
from functools import cached_property

# What programs and offices write where they have no name.
NOBODY = set(
    """admin administrator adobe anonymous approved author autor auteur benutzer co company corp corporation default
    department editor false gmbh group guest inc llc ltd microsoft na no none null office owner pc pending reviewer root
    tbd team the true unknown untitled user usuario utilisateur windows word yes""".split()
)
# The words of a name that have no capital.
PARTICLES = set("al bin da das de del della den der di do dos du el ibn la le ten ter van von zu".split())
# A heading gives these a capital too.
NO_MIDDLE_NAME = "and|at|by|for|from|in|is|of|on|or|the|to|with"
ACCENT = re.compile("[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u00ad\u200b-\u200f]")
PLAIN_LETTERS = {"ı": "i", "ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe"}
UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
WORD = re.compile(r"[^\W_]+")
NO_LETTER = re.compile(r"[\W_]+")
# A letter of a script that puts spaces between words, and no particles on a name.
LETTER = r"[^\W\d_\u0590-\U0010ffff]"
SPACED_SCRIPTS_END = "\u0590"
RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff]")
# A shorter name, such as initials, counts only as it was written.
SHORTEST_FOLDED = 4
# From this length on, letters may be spaced out or hyphenated. A shorter name would be found across other words.
SHORTEST_SPACED = 7
# From this length on, a name counts even inside a longer word.
SHORTEST_JOINED = 12
# From this length on, a surname that is joined to other letters is hardly ever part of another word.
SHORTEST_RARE_SURNAME = 7
REST_OF_FILE_NAME = r"(?:[\d_-][\w-]{0,60})?\.[a-z]{3,4}\b"


def folded(text: str) -> str:
    """In lower case, without accents or ligatures, and with single spaces."""
    text = text.casefold() if text.isascii() else ACCENT.sub("", unicodedata.normalize("NFKD", text).casefold())
    for letter, plain in PLAIN_LETTERS.items():
        text = text.replace(letter, plain)
    return " ".join(text.split())


def fits_in_name(word: str) -> bool:
    return not word.islower() or word in PARTICLES


class Text:
    """A text in the forms that every name's search needs."""

    def __init__(self, text: str) -> None:
        self.written = unicodedata.normalize("NFKC", text)
        self.folded = folded(text)
        self.letters = NO_LETTER.sub("", self.folded)

    def has_word(self, word: str) -> bool:
        return word in self.written and bool(re.search(rf"(?<!\w){re.escape(word)}(?!\w)", self.written))

    def has_surname(self, surname: str) -> bool:
        """File names join words with underscores and digits. Only a long surname is safe to find in more forms."""
        forms = [re.escape(form) for form in {surname, surname.upper(), surname.title()} if form in self.written]
        patterns = [rf"(?<![^\W\d_]){form}(?![^\W\d_])" for form in forms]
        if len(surname) >= SHORTEST_RARE_SURNAME:
            if surname.istitle() and surname in self.written:
                patterns.append(rf"{re.escape(surname)}(?:(?=[A-Z])|(?![^\W\d_]))")
            if surname.lower() in self.written:
                patterns.append(rf"(?<![^\W\d_]){re.escape(surname.lower())}{REST_OF_FILE_NAME}")
        return any(re.search(pattern, self.written) for pattern in patterns)

    @cached_property
    def capitalized(self) -> "Text":
        """Only the words that could be part of a name. The gap for any other word is too wide for a name to span."""
        return Text(WORD.sub(lambda word: word[0] if fits_in_name(word[0]) else ";;;;", self.written))


class Person:
    def __init__(self, name: str) -> None:
        self.name = name
        self.length = len(NO_LETTER.sub("", folded(name)))

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """The words of each way to write the name, by their letters alone."""
        last, comma, first = self.name.partition(",")
        name = f"{first} {last}" if comma else self.name
        orders = []
        for form in (name, name.lower().translate(UMLAUTS)):
            words = WORD.findall(folded(form))
            orders += [words, words[-1:] + words[:-1], words[1:] + words[:1]]
            if len(words) > 2 and len(words[0]) > 1 and len(words[-1]) > 1 and "@" not in name:
                orders += [[words[0], words[-1]], [words[-1], words[0]]]
        orders.append(WORD.findall(folded(self.name)))
        if RIGHT_TO_LEFT.search(name):
            # A page may hold such text in the order in which it is seen.
            orders += [[word[::-1] for word in reversed(words)] for words in orders]
        return {"".join(words): words for words in orders}

    @cached_property
    def surname(self) -> str | None:
        words = self.name.partition(",")[0].split() if "," in self.name else self.name.split()[1:]
        last = words[-1] if 0 < len(words) <= 3 else ""
        return last if len(last) >= SHORTEST_FOLDED and last[0].isupper() and folded(last) not in NOBODY else None

    @cached_property
    def first_and_last(self) -> tuple[str, str] | None:
        family, _, given = self.name.partition(",")
        words = WORD.findall(folded(f"{given} {family}"))
        if not 2 <= len(words) <= 4 or "@" in self.name or len(words[-1]) < 2 or words[-1] in NOBODY:
            return None
        return words[0], words[-1]

    def is_in(self, text: Text) -> bool:
        if self.length < SHORTEST_FOLDED and max(self.name) < SPACED_SCRIPTS_END:
            return text.has_word(self.name)
        if self.first_and_last:
            first, last = self.first_and_last
            may_be_there = last in text.folded or ("@" in text.folded and first in text.folded)
            if may_be_there and any(has_form(text, first, last) for has_form in OTHER_FORMS):
                return True
        return any(
            letters in text.letters and re.search(pattern_of(words), text.folded)
            for letters, words in self.spellings.items()
        )


class PossiblePerson(Person):
    """Words that may be no name at all. They count only together, and with their capitals."""

    @cached_property
    def surname(self) -> None:
        return None

    def is_in(self, text: Text) -> bool:
        return super().is_in(text) and super().is_in(text.capitalized)


def has_initials(text: Text, first: str, last: str) -> bool:
    """As in "J. Doe", "Doe, J." and "Jane M. Doe"."""
    forms = rf"(?:{first[0]}[._] ?|{first}[ ._])(?:{LETTER}(?:\. ?|[ _])){{0,2}}{last}(?!{LETTER})"
    return bool(re.search(rf"(?<!{LETTER})(?:{forms}|{last}, {first[0]}\.)", text.folded))


def has_middle_name(text: Text, first: str, last: str) -> bool:
    """As in "Jane Mary Doe". Capitals tell it from a sentence."""
    middle = rf"(?!(?:{NO_MIDDLE_NAME}) ){LETTER}+(?:-{LETTER}+)?"
    pattern = re.compile(rf"(?<!{LETTER}){first}[ -]{middle}[ -]{last}(?!{LETTER})")
    return bool(pattern.search(text.folded) and pattern.search(text.capitalized.folded))


def has_login(text: Text, first: str, last: str) -> bool:
    """As in jdoe@example.org. A short one counts only in an address, since Sam Hall's is also a word."""
    mailboxes = rf"{first[0]}-?{last}|{last}(?:[._-]?{first[0]})?|{first}[._-]?{last[0]}"
    if "@" in text.folded and re.search(rf"(?<![\w.-])(?:{mailboxes})\d*@[\w-]+\.\w", text.folded):
        return True
    login = rf"(?<!{LETTER}){first[0]}{last}(?!{LETTER})"
    return len(last) >= SHORTEST_RARE_SURNAME and bool(re.search(login, text.folded))


OTHER_FORMS = [has_initials, has_middle_name, has_login]


def pattern_of(words: list[str]) -> str:
    letters = "".join(words)
    is_spaced_script = max(letters) < SPACED_SCRIPTS_END
    within = r"[\W_]{0,2}" if len(letters) >= SHORTEST_SPACED or not is_spaced_script else ""
    pattern = r"[\W_]{0,3}".join(within.join(word) for word in words)
    return f"(?<!{LETTER}){pattern}(?!{LETTER})" if is_spaced_script and len(letters) < SHORTEST_JOINED else pattern
