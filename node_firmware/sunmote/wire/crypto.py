"""HMAC-SHA-256 (RFC 2104) and AES-CTR (NIST SP 800-38A).

Boards have SHA-256 and the AES block function built in, but neither of these constructions.
"""

from hashlib import sha256

from sunmote.const import const

try:
    from cryptolib import aes  # type: ignore[import-not-found]
except ImportError:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    aes = None

_ECB = const(1)


class Hmac:
    def __init__(self, key: bytes) -> None:
        if len(key) > 64:
            key = sha256(key).digest()
        key += bytes(64 - len(key))
        self._inner = bytes(byte ^ 0x36 for byte in key)
        self._outer = bytes(byte ^ 0x5C for byte in key)

    def digest(self, data: bytes) -> bytes:
        return sha256(self._outer + sha256(self._inner + data).digest()).digest()


class AesCtr:
    def __init__(self, key: bytes) -> None:
        if aes:
            self._encrypt_blocks = aes(key, _ECB).encrypt
        else:
            self._encrypt_blocks = Cipher(algorithms.AES(key), modes.ECB()).encryptor().update

    def apply(self, start: bytes, data: bytes) -> bytes:
        """Encrypt or decrypt."""
        size, counter = len(data), int.from_bytes(start, "big")
        if not size:
            return b""
        blocks = [(counter + n).to_bytes(16, "big") for n in range((size + 15) // 16)]
        stream = self._encrypt_blocks(b"".join(blocks))[:size]
        return (int.from_bytes(data, "big") ^ int.from_bytes(stream, "big")).to_bytes(size, "big")


def same_tag(one: bytes, other: bytes) -> bool:
    """Compare without stopping at the first byte that differs."""
    return int.from_bytes(one, "big") ^ int.from_bytes(other, "big") == 0
