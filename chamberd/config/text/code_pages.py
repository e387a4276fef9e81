"""Tells the code page of text that is not Unicode, or that it cannot be told.

charset-normalizer proposes code pages. On a few words it proposes several, and it cannot tell Czech from French, so a
proposal counts only if the text reads as one language, and if there is enough of it.
"""

import re
from collections.abc import Iterable

WESTERN = "cp1252"

_SAMPLE_BYTES = 2**16
_ALPHABETS = {
    WESTERN: ("äöüßé", "àâæçéèêëîïôœùûüÿ", "áéíñóúüàèòïç", "áâãàçéêíóôõúü", "àèéìíòóùú", "åæøäöéèòóôü", "áðéíóúýþæö"),
    "cp1250": ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("âçğıi̇îöşûü",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяєіїґўђјљњћџ",),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐΰ",),
}
_ALPHABETS |= {"iso8859_2": _ALPHABETS["cp1250"]}
# The national standard of everyday characters, and the first bytes of its signs and of its most common characters.
# Korean is first because its bytes also spell common Chinese characters, whereas Chinese is seldom all Hangul.
_EAST_ASIAN = {
    "cp949": ("euc_kr", (range(0xA1, 0xA4), range(0xA7, 0xA8), range(0xB0, 0xC9))),
    "gb18030": ("gb2312", (range(0xA1, 0xA4), range(0xA6, 0xA7), range(0xB0, 0xD8))),
    "cp932": ("cp932", (range(0x81, 0x99),)),
    "cp950": ("cp950", (range(0xA1, 0xC7),)),
}
_ENOUGH_EAST_ASIAN, _ENOUGH_LETTERS, _ENOUGH_ACCENTS = 12, 10, 3
_COMMON_SHARE = 0.9

_SIGNS = "\xa0°±µ²³×÷€£§©®™–—…•·½¼¾ºª«»‘’‚“”„¿¡´№¥‰"
_LETTER = r"[^\W\d_¼½¾¹²³ºªµ]"
_NOT_WESTERN = re.compile(
    r"\ufffd"  # unassigned in Windows-1252
    r"|[^\x00-\x7f\xa0]{4}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])"  # Cyrillic, Greek or East Asian words
    r"|[a-z][ŠŒŽÀ-ÖÙ-Þ][a-z]|[ŠŒŽ][^\x00-\x7fÀ-ÿ]"  # capitals where no word has them
    r"|[a-zà-ÿ]Ÿ|£[a-zà-ÿ]{2}"  # the Polish ź and Ł
    r"|[¢¤¥¦¨¬¯¶¸¹][^\x00-\x7f\xa0]|[^\x00-\x7f\xa0][¤¦¨¬¯¶¸]"  # rare signs beside others
    rf"|{_LETTER}[‚ƒ„†‡ˆ‰‹˜›¡¤¥¦§¨¬¯³¶¸¹¼½¾¿]{_LETTER}"  # a sign inside a word: Central European, DOS or Mac letters
)
# All that is usual in Western text. Two bytes of an East Asian character seldom look like any of it.
_USUAL = re.compile(
    r"(?<![^\x00-\x7f])(?:"
    r"ç[ãõàaéè]|[öüä]ß|[äöé]{2}|[ñç][áéíóú]|éç|[áéíóúæö]ð|[ðþ][áéíóúæö]|Ç[ÃÕ]|[ÖÜÄ]ß|ÄÄ|[ÉÀ][àé]"
    r"|(?<![A-Z]{2})[à-öø-ÿßšžœ](?![A-Z])|[À-ÖØ-ÞŠŽŒß](?![a-z\[-`{-~])|(?<![A-Za-z])[ÄÅÉÖØÜÁÀÇÓÚÍÎŠŽŒÆ]"
    r"|°[CFK]|µ[AFHVWgms]|(?<=[A-Za-z])[’´]|[“„‘‚«¿¡](?=[^\n]{0,200}[”“’‘»?!])|(?<=[^\W_])[–—](?=[^\W_]{2})"
    rf"|[{_SIGNS}](?![@-~])"
    r")(?![^\x00-\x7f])"
)


def guess_code_page(data: bytes) -> str | None:
    sample = _sample(data)
    western = sample.decode(WESTERN, "replace")
    readable = not _NOT_WESTERN.search(western)
    if readable and _is_unusual(western) and could_be_east_asian(sample):
        readable = False
    if readable and _letters(western, WESTERN) is not None:
        return WESTERN
    proposed = _proposed(sample)
    for page in _EAST_ASIAN:
        if page in proposed and _east_asian_characters(sample, page) >= _ENOUGH_EAST_ASIAN:
            return page
    texts = {sample.decode(page): page for page in reversed(_ALPHABETS) if page in proposed and _is_told(sample, page)}
    if len(texts) == 1 or (texts and {"cp1251", "cp1253"} >= set(texts.values())):
        return min(texts.values(), key=proposed.index)
    return WESTERN if readable and not texts else None


def _sample(data: bytes) -> bytes:
    """The first different words that are not ASCII, wherever in the file they stand."""
    words: dict[bytes, None] = {}
    size = 0
    for count, found in enumerate(re.finditer(rb"[\x80-\xff][^\x00-\x1f,;]*", data)):
        before = re.split(rb"[\x00-\x1f,;]", data[max(found.start() - 20, 0) : found.start()])[-1]
        if (word := before + found[0]) not in words:
            words[word] = None
            size += len(word)
        if size > _SAMPLE_BYTES or count > _SAMPLE_BYTES:
            break
    return b"\n".join(words)[: 4 * _SAMPLE_BYTES]


def _proposed(sample: bytes) -> list[str]:
    """Best first."""
    from charset_normalizer import from_bytes

    pages = [*_EAST_ASIAN, *_ALPHABETS]
    found = from_bytes(sample, cp_isolation=pages, threshold=0.5, preemptive_behaviour=False, enable_fallback=False)
    return [page for match in found for page in match.could_be_from_charset]


def _is_unusual(western: str) -> bool:
    return not _USUAL.sub("", western.replace("\xa0", " ")).isascii()


def _east_asian_characters(data: bytes, page: str) -> int:
    """How many different ones the text has in this code page; 0 unless nearly all are in everyday use."""
    standard, common = _EAST_ASIAN[page]
    try:
        characters = _beyond_ascii(data.decode(page))
    except UnicodeDecodeError:
        return 0
    written = (each.encode(standard, "replace") for each in characters)
    usual = sum(len(each) == 2 and any(each[0] in span for span in common) for each in written)
    return usual if usual >= _COMMON_SHARE * len(characters) else 0


def could_be_east_asian(data: bytes) -> bool:
    return any(_east_asian_characters(data, page) for page in _EAST_ASIAN)


def _beyond_ascii(text: Iterable[str]) -> set[str]:
    return {each for each in set(text) if not each.isascii()}


def _letters(text: str, page: str) -> set[str] | None:
    """The text's letters beyond ASCII, if one language of the code page has them all."""
    letters = _beyond_ascii("".join(_beyond_ascii(text) - set(_SIGNS)).lower())
    return letters if any(letters <= set(alphabet) for alphabet in _ALPHABETS[page]) else None


def _is_told(sample: bytes, page: str) -> bool:
    text = sample.decode(page, "replace")
    letters = _letters(text, page)
    latin = page not in ("cp1251", "cp1253")
    if page == WESTERN or letters is None or len(letters) < (_ENOUGH_ACCENTS if latin else _ENOUGH_LETTERS):
        return False
    words = [word for word in re.findall(rf"{_LETTER}+", text) if not word.isascii()]
    # Words have their capitals at the start or throughout, and Latin ones have plain letters too.
    natural = [word for word in words if word[1:].islower() or word.isupper() or len(word) == 1]
    natural = [word for word in natural if not latin or len(word) < 3 or re.search("[A-Za-z]", word)]
    return len(natural) >= _COMMON_SHARE * len(words) and (
        not latin or bool(re.search("[a-z]{2}|[A-Z]{4}", "".join(words)))
    )
