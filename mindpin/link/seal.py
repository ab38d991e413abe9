"""Join codes, the keys made from them, and sealed datagrams. docs/wire.md has the layout."""

import itertools
import logging
import secrets
import struct
import unicodedata
from collections.abc import Callable, Iterator
from enum import IntEnum

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from mindpin.core.errors import MindpinError

log = logging.getLogger(__name__)

MAGIC = b"mp"
VERSION = 1
PREFIX = MAGIC + bytes([VERSION])
LINK_ID_SIZE = 12
HEADER_SIZE = 24
OVERHEAD = HEADER_SIZE + 16

KIND = len(PREFIX)
LINK_ID = slice(4, 16)
_COUNTER = struct.Struct("<Q")
_NONCE = slice(12, HEADER_SIZE)
_HEADER = slice(HEADER_SIZE)
_BODY = slice(HEADER_SIZE, None)

_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # Crockford's: five bits a letter
_CODE_LENGTH = 16
_LOOK_ALIKES = str.maketrans("OIL", "011")


class Kind(IntEnum):
    KNOCK = 1  # collector to hub, before there is a link
    OFFER = 2  # the answer to it
    UP = 3  # collector to hub, on a link
    DOWN = 4


def new_join_code() -> str:
    return "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(_CODE_LENGTH // 4))


def plain_key(key: str) -> str:
    """A join code without its case, dashes and look-alike letters. Any other key stays as it is."""
    key = unicodedata.normalize("NFKC", key).strip()
    letters = (letter for letter in key if not letter.isspace() and unicodedata.category(letter) != "Pd")
    code = "".join(letters).upper().translate(_LOOK_ALIKES)
    return code if len(code) == _CODE_LENGTH and set(code) <= set(_ALPHABET) else key


def check_key(key: str) -> None:
    if not plain_key(key):
        raise MindpinError("--key is empty. Give the join code that the hub prints when it starts.")


def warn_if_weak(key: str) -> None:
    plain = plain_key(key)
    if len(plain) < _CODE_LENGTH or len(set(plain)) < 6:
        log.warning("--key is easy to guess. Leave it out, and the hub makes a strong join code.")


class Keys:
    """All that follows from one join code."""

    def __init__(self, key: str) -> None:
        check_key(key)
        secret = plain_key(key).encode(errors="surrogatepass")
        self._master = Scrypt(b"mindpin 1", length=32, n=2**14, r=8, p=1).derive(secret)
        self._greetings = {kind: self._cipher(kind) for kind in (Kind.KNOCK, Kind.OFFER)}
        self.fingerprint = self._expand(b"\0")[:8].hex()

    def _expand(self, purpose: bytes) -> bytes:
        return HKDFExpand(SHA256(), 32, purpose).derive(self._master)

    def _cipher(self, kind: Kind, context: bytes = b"") -> AESGCM:
        return AESGCM(self._expand(bytes([kind]) + context))

    def seal_greeting(self, kind: Kind, body: bytes) -> bytes:
        header = PREFIX + bytes([kind]) + secrets.token_bytes(HEADER_SIZE - KIND - 1)
        return _seal(self._greetings[kind], header, body)

    def open_greeting(self, kind: Kind, datagram: bytes) -> bytes | None:
        return _opener(self._greetings[kind])(datagram)

    def collector_end(self, run: bytes) -> "LinkEnd":
        """A new link. Its keys hold the id of the hub's run, so its datagrams open nowhere else."""
        link = secrets.token_bytes(LINK_ID_SIZE)
        up, down = (self._cipher(kind, run + link) for kind in (Kind.UP, Kind.DOWN))
        return LinkEnd(Kind.UP, link, up, down, itertools.count(1))

    def hub_end(self, run: bytes, link: bytes, counter: Iterator[int]) -> "LinkEnd":
        """One `counter` serves the whole run, so a link that is forgotten and met again repeats no nonce."""
        up, down = (self._cipher(kind, run + link) for kind in (Kind.UP, Kind.DOWN))
        return LinkEnd(Kind.DOWN, link, down, up, counter)


class LinkEnd:
    """Seals what one end of a link sends, and opens what it gets. Each direction has its own key."""

    def __init__(self, sends: Kind, link: bytes, out: AESGCM, back: AESGCM, counter: Iterator[int]) -> None:
        self.link = link
        self._start = PREFIX + bytes([sends]) + link
        self._out = out
        self.open = _opener(back)
        self._counter = counter

    def seal(self, body: bytes) -> bytes:
        return _seal(self._out, self._start + _COUNTER.pack(next(self._counter)), body)


def counter_of(datagram: bytes) -> int:
    counter: int = _COUNTER.unpack_from(datagram, LINK_ID.stop)[0]
    return counter


def _seal(cipher: AESGCM, header: bytes, body: bytes) -> bytes:
    return header + cipher.encrypt(header[_NONCE], body, header)


def _opener(cipher: AESGCM) -> Callable[[bytes], bytes | None]:
    """A function from a datagram to its body, or to None if it was not sealed with this key."""
    decrypt = cipher.decrypt

    def open_datagram(datagram: bytes) -> bytes | None:
        if len(datagram) < OVERHEAD:
            return None
        try:
            return decrypt(datagram[_NONCE], datagram[_BODY], datagram[_HEADER])
        except InvalidTag:
            return None

    return open_datagram
