"""Which Unicode encoding an editor or a spreadsheet saved a file in."""

import codecs


def unicode_encoding(head: bytes) -> str:
    """The codec for a file that starts with these bytes, with or without a byte-order mark."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, Latin letters give UTF-16 away: every other byte is zero.
    for encoding, high_bytes in (("utf-16-le", head[1:8:2]), ("utf-16-be", head[0:8:2])):
        if high_bytes and not any(high_bytes):
            return encoding
    return "utf-8-sig"
