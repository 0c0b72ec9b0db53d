"""Decode text whose encoding is not declared, and say so where the result is in doubt."""

import codecs
import re
from contextlib import suppress

from geoalloc.errors import InputError, OptionError, option, warn

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Western words have an accent here and there; another script comes out as a run of them.
OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{3,}")
OTHER_SCRIPTS_PAGES = "cp1251 koi8_r cp866 cp1253 cp1255 cp1256 cp874 cp932 gb18030 big5 cp949".split()  # noqa: SIM905
# Windows-1252's letters, where Western languages put them. Those of other Latin code pages fall elsewhere.
WESTERN = re.compile(
    r"[áäéíóöúüß°²€«»\xa0\u2019]|[àå](?![aeiou])|â(?=[cglmnt])|ã(?=[eos]|\b)|æ(?=[b-df-hj-np-tv])"
    r"|ç(?=[aouãõ])|(?<=\w)è(?=[cdglmqrstvz]|n[ae]|br)|ê(?=[mnstv])|(?<=[aeiou])[ëï]|î(?=[lmnt])"
    r"|ñ(?=[aeiouáéíóú])|ô(?=[lmnpt])|õ(?=e)|ø(?![aeiouáéí])|œ(?=[iu])|(?<!\w)[–—“„]|”(?!\w)|(?<=\bn)º",
    re.IGNORECASE,
)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode Unicode as what it is, and other text by `encoding`, or by a guess.

    One `encoding` serves all the files of a run, so it must not garble those that are right.
    """
    check_known(encoding)
    wide = next((code for mark, code in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    start = data[:400]
    if wide is None and start.count(0) > len(start) / 4:
        wide = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(wide or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{name} is damaged or cut off: it is not whole {wide} text.") from error
    data = data.removeprefix(codecs.BOM_UTF8)
    if encoding is None:
        return _guessed(data, name)
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        raise InputError(
            f"{name} is not {encoding} text. Give its true code page with {option('encoding')}, or save it "
            "as UTF-8."
        ) from error


def check_known(encoding: str | None) -> None:
    try:
        if encoding is not None:
            "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise OptionError(
            f"{encoding!r} is not a known code page. Give {option('encoding')} a name such as cp1250, "
            "cp1251 or gbk."
        ) from None


def _guessed(data: bytes, name: str) -> str:
    # UTF-8 with a stray byte, from a paste or an appended row, is still UTF-8.
    mixed = data.decode("utf-8", errors="surrogateescape")
    if len(re.findall(r"[^\x00-\x7f]", mixed)) > 3 * len(STRAY_BYTE.findall(mixed)):
        return STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), mixed)
    words = list(dict.fromkeys(word for word in re.findall(rb"[^\0-@]+", data) if not word.isascii()))
    page = "cp1252"
    text = data.decode(page, errors="replace")
    if OTHER_SCRIPT.search(text):
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(words), cp_isolation=[*OTHER_SCRIPTS_PAGES, page, "cp1250"]).best():
            with suppress(UnicodeError):
                text = data.decode(guess.encoding)
                page = guess.encoding
    spelt = (word.decode(page, errors="replace") for word in words)
    if odd := next((word for word in spelt if page != "cp1252" or not _is_western(word)), None):
        warn(
            f"{name} is not UTF-8 and was read as {page}, so text such as {odd[:40]!r} may be garbled. "
            f"Numbers are not affected. Give its code page with {option('encoding')}, such as cp1250 for "
            "Central Europe or cp1251 for Cyrillic."
        )
    return text


def _is_western(word: str) -> bool:
    return word in "ºª" or (WESTERN.sub("", word).isascii() and not OTHER_SCRIPT.search(word))
