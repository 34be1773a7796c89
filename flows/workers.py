"""Which of a cluster's workers Bytewax sends a key to: its hash, modulo their count.

Only speed depends on this. If it were wrong, an item would cross between processes once more.
"""

from functools import lru_cache

# The hash of the k-th key here is k modulo every count up to 16.
WORKER_KEYS = (
    *("rkmtf", "acvna", "nzjyg", "evpnc", "vmydc", "ffslc", "brybc", "bcwac"),
    *("cclwa", "xfuga", "nmvta", "olryb", "nytha", "deqhf", "gmnnd", "pvtki"),
)
_WORD = 2**64 - 1
_START = (0x736F6D6570736575, 0x646F72616E646F6D, 0x6C7967656E657261, 0x7465646279746573)


@lru_cache(maxsize=1 << 16)
def worker_of(key: str, workers: int) -> int:
    """Rust hashes a string's UTF-8 and one byte of 255."""
    return _siphash_1_3(key.encode() + b"\xff") % workers


def _siphash_1_3(message: bytes) -> int:
    """With a key of zeros. Aumasson and Bernstein, "SipHash: a fast short-input PRF", 2012."""
    padded = message + bytes(7 - len(message) % 8) + bytes([len(message) % 256])
    a, b, c, d = _START
    for at in range(0, len(padded), 8):
        word = int.from_bytes(padded[at : at + 8], "little")
        a, b, c, d = _round(a, b, c, d ^ word)
        a ^= word
    a, b, c, d = _round(*_round(*_round(a, b, c ^ 255, d)))
    return a ^ b ^ c ^ d


def _round(a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    a, c = (a + b) & _WORD, (c + d) & _WORD
    b, d = _rotated(b, 13) ^ a, _rotated(d, 16) ^ c
    a, c = (_rotated(a, 32) + d) & _WORD, (c + b) & _WORD
    return a, _rotated(b, 17) ^ c, _rotated(c, 32), _rotated(d, 21) ^ a


def _rotated(word: int, bits: int) -> int:
    return (word << bits | word >> (64 - bits)) & _WORD
