"""Reads pages whichever way up they lie, in a given language or in the one that each page turns out to have."""

import itertools
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from PIL import Image

import tesseract

AUTO = "auto"
# Tesseract's mean confidence in a page's words, from 0 to 100. Upside down or in the wrong script, it stays far lower.
SURE = 80
# Another reading must be this much better, so that a poor scan is not turned by chance.
CLEARLY_BETTER = 1.25
FEWEST_LETTERS = 3
SHORT_TEXT = 400
# For each of Tesseract's scripts, the languages to try.
SCRIPTS = {
    "Latin": ["eng"],
    "Cyrillic": ["rus"],
    "Arabic": ["ara"],
    "Hebrew": ["heb"],
    "Devanagari": ["hin"],
    "Han": ["chi_sim", "chi_tra", "jpn"],
    "Japanese": ["jpn"],
    "Katakana": ["jpn"],
    "Hiragana": ["jpn"],
    "Korean": ["kor"],
    "Hangul": ["kor"],
}
# Languages that share a script, by langdetect's names. The first model reads the others well enough to tell them apart.
RELATIVES = {
    "eng": {
        "en": "eng",
        "de": "deu",
        "fr": "fra",
        "it": "ita",
        "nl": "nld",
        "pl": "pol",
        "pt": "por",
        "es": "spa",
        "tr": "tur",
    },
    "rus": {"ru": "rus", "uk": "ukr"},
    "ara": {"ar": "ara", "fa": "fas"},
}
CLOCKWISE = {90: Image.Transpose.ROTATE_270, 180: Image.Transpose.ROTATE_180, 270: Image.Transpose.ROTATE_90}


@dataclass
class Reading:
    turn: int
    language: str
    table: list[list[str]]

    def words(self) -> list[tuple[str, float, bool]]:
        """Each word, Tesseract's confidence in it, and whether it runs across the page."""
        rows = [row for row in self.table if row[0] == tesseract.WORD and row[-1].strip()]
        return [(row[-1], float(row[-2]), len(row[-1]) < 3 or int(row[-4]) >= int(row[-3])) for row in rows]

    def letters(self) -> int:
        return sum(len(text) for text, _, _ in self.words())

    def confidence(self) -> float:
        """Tesseract can read a page that lies on its side. Such words count for less, so that the page is turned."""
        weighted = sum(len(text) * sure * (1 if is_across else 0.5) for text, sure, is_across in self.words())
        return weighted / self.letters() if self.letters() >= FEWEST_LETTERS else 0


@cache
def engine_for(language: str) -> Any:
    return tesseract.open_engine(language)


def turned(picture: Image.Image, turn: int) -> Image.Image:
    return picture.transpose(CLOCKWISE[turn]) if turn else picture


def read(picture: Image.Image, turn: int, language: str) -> Reading:
    upright, engine = turned(picture, turn), engine_for(language)
    # Tesseract judges each colour by itself, and so takes a yellow highlight for ink. In grey, it is paper.
    grey = upright.convert("L").convert("RGB")
    tesseract.read_page(engine, *grey.size, grey.tobytes())
    return Reading(turn, language, tesseract.table_of(engine))


@cache
def language_detectors(family: str) -> Any:
    from langdetect.detector_factory import PROFILES_DIRECTORY, DetectorFactory

    factory = DetectorFactory()
    factory.seed = 0
    factory.load_json_profile([Path(PROFILES_DIRECTORY, name).read_text() for name in RELATIVES[family]])
    return factory


def family_of(language: str) -> str | None:
    return next((family for family, members in RELATIVES.items() if language in members.values()), None)


def in_its_language(picture: Image.Image, reading: Reading) -> Reading:
    from langdetect.lang_detect_exception import LangDetectException

    family = family_of(reading.language)
    if not family:
        return reading
    detector = language_detectors(family).create()
    detector.append(" ".join(text for text, _, _ in reading.words()))
    try:
        named = RELATIVES[family].get(detector.detect(), reading.language)
    except LangDetectException:
        return reading
    # A model cannot write a letter that its own language lacks, and that letter may be the only clue.
    doubtful = RELATIVES[family].values() if len(RELATIVES[family]) == 2 else [named]
    others = [language for language in doubtful if language != reading.language and is_installed(language)]
    readings = [reading, *(read(picture, reading.turn, language) for language in others)]
    return max(readings, key=lambda each: each.confidence() + 2 * (each.language == named))


def is_installed(languages: str) -> bool:
    return set(languages.split("+")) <= set(tesseract.installed_languages())


class Reader:
    def __init__(self, language: str) -> None:
        self.is_auto = language == AUTO
        # With auto, a page is first tried in the language of the one before.
        self.language = "eng" if self.is_auto else language

    def read(self, picture: Image.Image) -> Reading:
        """Most pages are upright, and are read only once."""
        best = read(picture, 0, self.language)
        if best.confidence() < SURE:
            best = self.best_guess(picture, best)
        if self.is_auto and best.letters():
            best = in_its_language(picture, best)
            self.language = best.language
        return best

    def best_guess(self, picture: Image.Image, first: Reading) -> Reading:
        found = tesseract.orientation_of(engine_for("osd"), *picture.size, picture.tobytes())
        if not found and not first.letters():
            return first
        # Tesseract needs some lines of text to judge. A page with less is quickly tried every way up.
        is_short = first.letters() < SHORT_TEXT
        turns = [0, 180, 90, 270] if is_short and not (found and found.is_sure) else [found.turn if found else 0]
        groups = [[self.language]]
        if self.is_auto:
            groups += [SCRIPTS.get(found.script, [])] if found else []
            groups += SCRIPTS.values() if is_short else []
        readings = {(0, first.language): first}
        for languages in groups:
            for attempt in itertools.product(turns, filter(is_installed, languages)):
                readings[attempt] = readings.get(attempt) or read(picture, *attempt)
            best = max(readings.values(), key=Reading.confidence)
            if best.confidence() >= SURE:
                break
            # Further languages are tried only the likeliest way up.
            turns = list({0, found.turn}) if found else [0]
        return best if best.confidence() > max(CLEARLY_BETTER * first.confidence(), SURE / 2) else first
