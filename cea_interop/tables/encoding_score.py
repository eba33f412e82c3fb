"""A score of how plausible a word is, which tells text from its bytes in a wrong code page."""

import re
import unicodedata

from cea_interop.tables.units import is_unit

DISTINCTIVE, USUAL, UNUSUAL, GARBLED = -1, 0, 1, 4
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_PUNCTUATION = re.compile(r"[’–—…×·\u00a0]|^[“„‘«±°§]|[“”»°²³®™]$")
_WESTERN = ("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúñü", "áâãàçéêíóôõú", "àèéìòù", "åäöéšž", "æøåé")
_CENTRAL = ("áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ")
_ALPHABETS = {
    "cp1250": (*_CENTRAL, "äöüß"),
    "cp1254": ("çğıöşüâ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
}
# Spellings that none of those languages has.
_CONSONANT = "[b-df-hj-np-tv-xz]"
_IMPOSSIBLE_SPELLING = re.compile(
    rf"[ìòų].|(?<![oiû])ù.|ń[aeiouy]|^[ßńğěůą]|ăo|őe|õ(?!e)|[aeiou][āēīūį]|[āēīū][aeiou]|^ę"
    rf"|{_CONSONANT}[čřćđğšž]{_CONSONANT}|(?<![aeou])ï|(?<![aeiou])ë$|^[éèç][aeiou][^ui]"
)
_SCRIPTS = re.compile(
    r"[А-ЯЁІЇЄ]*[а-яёіїє]*|[А-Я]?[а-я]+[А-Я][а-я]?"  # the second is for units with a prefix
    r"|[Α-Ω]+|[Α-ΩΆ-Ώ]?[ά-ία-ρσ-ωό-ώϊ]*ς?"
    r"|[א-טכלמנסעפצ-תי]+[ךםןףץ]?|[ء-ي]+"
)
_GREEK_SYMBOL = re.compile(r"[Α-Ωα-ω][A-Za-z]{0,3}")
# The first bytes of the characters in everyday use.
_EAST_ASIAN = {
    "cp932": (*range(0x81, 0x84), *range(0x88, 0x99)),
    "gb18030": (0xA1, 0xA3, *range(0xB0, 0xD8)),
    "cp949": (0xA1, *range(0xB0, 0xC9)),
    "cp950": (0xA1, 0xA2, *range(0xA4, 0xC7)),
}
_NOT_WINDOWS = ("cp850", "cp437", "mac_roman")


def non_ascii_words(text: str) -> set[str]:
    """The words of a text that have a character beyond ASCII."""
    return {word for word in _WORD.findall(text) if not word.isascii()}


def encoding_score(word: str, code_page: str) -> int:
    """How implausible a word is as text in this code page, from DISTINCTIVE up to GARBLED."""
    if is_unit(word):
        return DISTINCTIVE if len(word) > 1 else USUAL
    if code_page == "utf-8":  # no other text is valid UTF-8 by chance
        return DISTINCTIVE
    parts = (part for part in _PUNCTUATION.split(word) if not part.isascii())
    splits_a_word = re.search(r"[^\W\d](?:[–—…×·\u00a0]|’(?![a-z]{1,2}$))[^\W\d]", word)
    least = UNUSUAL if splits_a_word or not word.isalpha() else USUAL
    return max([least, *(_letters_score(part, code_page) for part in parts)])


def _letters_score(word: str, code_page: str) -> int:
    if code_page in _EAST_ASIAN:
        codes = [letter.encode(code_page) for letter in word]
        lowest = 0xA1 if code_page in ("gb18030", "cp949") else 0x40
        common = all(
            len(code) == 2 and code[0] in _EAST_ASIAN[code_page] and code[1] >= lowest
            for code in codes
        )
        return (USUAL if len(word) > 1 else UNUSUAL) if common else GARBLED
    if len(word) == 1:
        return UNUSUAL if word.isalpha() else GARBLED
    if _SCRIPTS.fullmatch(word):
        return UNUSUAL if word.isupper() else USUAL
    if _GREEK_SYMBOL.fullmatch(word):
        return UNUSUAL
    foreign = {letter for letter in word.replace("İ", "I").lower() if not letter.isascii()}
    if (
        not re.search("[A-Za-z]", word)
        or not any(foreign.issubset(alphabet) for alphabet in _ALPHABETS.get(code_page, _WESTERN))
        or _changes_case(word)
    ):
        return GARBLED
    # DOS and the Mac have rare capitals where Windows has its small letters.
    rare = code_page in _NOT_WINDOWS and word[0].isupper() and word.encode(code_page)[0] >= 0xE0
    return UNUSUAL if rare or word.isupper() or _IMPOSSIBLE_SPELLING.search(word.lower()) else USUAL


def _changes_case(word: str) -> bool:
    """Whether the letter case changes at a letter beyond ASCII, as in `LŠnge`."""
    cases = "".join(
        unicodedata.category(letter)[1] if letter.isascii() else "UL"[letter.islower()]
        for letter in word.replace("ß", "")
    )
    return bool(re.search("[lL]U|L[uU]$|^L[uU]|[uU]U[lL]", cases))
