"""Guesses a legacy encoding: the one under which the bytes are the likeliest text in some language.

Detectors that judge each encoding by a rule of its own go wrong on a line or two. Here every reading of the same bytes
gets a probability, so readings can be compared, and the gap to the second best says how sure the guess is.
Scores are natural logarithms of probabilities.
"""

import importlib.util
import json
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

WESTERN = "en de fr es pt it nl sv da no fi ca et sq"
CENTRAL = "pl cs sk hu hr sl ro"
# Each encoding with its languages, and how much rarer than Windows-1252 we take it to be.
ENCODINGS = {
    "cp1252": (WESTERN, 0),
    "iso8859-15": (WESTERN, 5),
    "mac-roman": (WESTERN, 6),
    "cp850": (WESTERN, 6),
    "cp1250": (CENTRAL, 2),
    "iso8859-2": (CENTRAL, 3),
    "cp852": (CENTRAL, 6),
    "cp1254": ("tr", 2),
    "cp1257": ("lt lv et", 3),
    "cp1258": ("vi", 4),
    "cp1251": ("ru uk bg mk", 1),
    "koi8-u": ("ru uk", 3),
    "cp866": ("ru", 3),
    "iso8859-5": ("ru bg", 5),
    "mac-cyrillic": ("ru uk", 7),
    "cp1253": ("el", 3),
    "iso8859-7": ("el", 3),
    "cp1255": ("he", 3),
    "cp1256": ("ar fa ur", 2),
    "iso8859-6": ("ar", 5),
    "cp874": ("th", 3),
    "cp932": ("ja", 1),
    "euc_jp": ("ja", 3),
    "gb18030": ("zh-cn", 1),
    "cp950": ("zh-tw", 2),
    "cp949": ("ko", 2),
}
# For each: chardet's table of characters by frequency, the encoding that orders it, its first byte and its row length.
RANKED = {
    "ja": ("jis", "euc_jp", 0xA1, 94),
    "zh-cn": ("gb2312", "gb2312", 0xB0, 94),
    "zh-tw": ("big5", "big5", 0xA4, 157),
    "ko": ("euckr", "euc_kr", 0xB0, 94),
}
USUAL_SIGNS = set("\xa0‘’‚“”„«»–—…•·°€£§©®™±×½²³µ¿¡№ºª،؛؟、。，．・：；？！（）「」『』【】《》～　")
USUAL_SIGN, RARE_SIGN, NO_CHARACTER, ODD_CAPITAL, GLUED_SIGN, FOREIGN_WORD = -7, -13, -25, -7, -5, -3
RARE_IDEOGRAPH, UNSEEN_LETTER = -14, 3e-6
# The best reading must be this much likelier than any other that differs from it.
SURE_GAP = 5
# Below this for each byte, even the best reading is no language that we know.
POOR_SCORE = -5
# langdetect counts these as one letter.
FOLDED = str.maketrans("șțی", "şţي") | dict.fromkeys(range(0x1EA0, 0x1F00), "ể")
TOKEN = re.compile(r"(?:(?![ºª²³µ¹¼½¾])[^\W\d_]|[\u0300-\u036f\u05b0-\u05c7\u064b-\u0652\u0e31-\u0e4e])+|[^\0-\x7f]")


@cache
def letter_counts(language: str) -> tuple[dict[str, int], int]:
    """How often each run of one to three letters occurs, from langdetect's profiles, and the number of letters."""
    package = importlib.util.find_spec("langdetect")
    assert package and package.origin
    profile = json.loads((Path(package.origin).parent / "profiles" / language).read_bytes())
    counts: dict[str, int] = {}
    for run, count in profile["freq"].items():
        counts[lower(run)] = counts.get(lower(run), 0) + count
    counts[" "] = sum(count for run, count in counts.items() if len(run) == 2 and run[0] == " ")
    return counts, profile["n_words"][0] + counts[" "]


def lower(text: str) -> str:
    return text.replace("İ", "i").lower()


@cache
def word_score(word: str, language: str) -> float:
    counts, total = letter_counts(language)
    letters, score = f" {lower(word).translate(FOLDED)} ", 0.0
    for end in range(2, len(letters) + 1):
        probability = counts.get(letters[end - 1], 0) / total + UNSEEN_LETTER
        for start in range(end - 2, max(end - 4, -1), -1):
            if before := counts.get(letters[start : end - 1]):
                probability = 0.3 * probability + 0.7 * min(counts.get(letters[start:end], 0) / before, 1)
        score += math.log(probability)
    if word.isupper():
        return score - min(len(word), 4)
    return score + ODD_CAPITAL * sum(letter.isupper() for letter in word[1:])


@cache
def ideograph_score(character: str, language: str) -> float:
    """By Zipf's law, from the character's rank."""
    name, encoding, first, row = RANKED[language]
    ranks = getattr(importlib.import_module(f"chardet.{name}freq"), f"{name.upper()}_CHAR_TO_FREQ_ORDER")
    code = character.encode(encoding, "ignore")
    if language == "ja" and "ぁ" <= character <= "ー":
        return -5
    if len(code) != 2 or code[0] < first:
        return RARE_IDEOGRAPH
    column = code[1] - 0xA1 if row == 94 else code[1] - (0x62 if code[1] >= 0xA1 else 0x40)
    index = row * (code[0] - first) + column
    return -math.log(5 * (ranks[index] + 20)) if 0 <= index < len(ranks) else RARE_IDEOGRAPH


def sign_score(sign: str) -> float:
    if sign in USUAL_SIGNS:
        return USUAL_SIGN
    return NO_CHARACTER if sign == "\ufffd" or unicodedata.category(sign) in ("Cc", "Co", "Cn") else RARE_SIGN


def alphabetic_scores(text: str, language: str) -> Iterator[float]:
    for token in TOKEN.finditer(text):
        word = token[0]
        is_mark = unicodedata.category(word[0]) == "Mn"
        if is_mark or word[0].isalpha() and word not in USUAL_SIGNS:
            score = word_score(word, language) + NO_CHARACTER * is_mark
            yield max(score, word_score(word, "en") + FOREIGN_WORD) if word.isascii() else score
        else:
            around = text[max(token.start() - 1, 0) : token.start()] + text[token.end() : token.end() + 1]
            yield sign_score(word[0]) + GLUED_SIGN * (len(around) == 2 and around.isalpha() and word not in "’·–—\xa0")


def ideographic_scores(text: str, language: str) -> Iterator[float]:
    for token in re.findall(r"[A-Za-z]+|[^\0-\x7f]", text):
        if token.isascii():
            yield word_score(token, "en") + FOREIGN_WORD
        else:
            yield ideograph_score(token, language) if token.isalpha() else sign_score(token)


def scores_of(language: str) -> Callable[[str, str], Iterator[float]]:
    return ideographic_scores if language in RANKED else alphabetic_scores


def guess(passages: list[bytes]) -> tuple[str, bool]:
    """The encoding, and whether it is sure."""
    content = b"\n".join(passages)
    readings: dict[str, tuple[float, str]] = {}
    for encoding, (languages, rarity) in ENCODINGS.items():
        text = unicodedata.normalize("NFC", content.decode(encoding, "replace"))
        score = max(sum(scores_of(language)(text, language)) for language in languages.split()) - rarity
        if text not in readings or score > readings[text][0]:
            readings[text] = score, encoding
    (best, encoding), *others = sorted(readings.values(), reverse=True)
    is_ahead = bool(others) and best - others[0][0] >= SURE_GAP
    return encoding, is_ahead and best > POOR_SCORE * len(content)
