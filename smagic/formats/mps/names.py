"""Names that every MPS reader takes: short, plain ASCII and unique."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from smagic.graph import Block, Bools, Members, Names, spell

Words = NDArray[np.bytes_]

LONGEST = 100  # CBC's fields hold 160 characters and GLPK's 255
_UNSAFE = re.compile(r"[^A-Za-z0-9_.,()\[\]#:+-]")
# Our own set names, and words that some reader takes for a header in any letter case.
_RESERVED = re.compile(
    rb"(?i)obj|rhs|rng|bnd|marker|name|rows|columns|ranges|bounds|endata|objsen.*|objname|sos|sets"
    rb"|max|min|m..imi[sz]e|[qc]section|qc?matrix|quadobj|indicators|gencons|pwl.*"
    rb"|delayedrows|modelcuts|usercuts|root|sc|bl|up|lo|fx"
)


def clean(text: str) -> str:
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(c for c in letters if not unicodedata.combining(c))
    return _UNSAFE.sub("_", text[:LONGEST])


def safe_names(names: Names) -> Words:
    """A name that would be cut, reserved or repeated ends in `~` and its position from 1."""
    blocks = [_spelled(block) for block in names.blocks if len(block)]
    if not blocks:
        return np.zeros(0, "S1")
    words = np.concatenate(blocks)
    changed = np.flatnonzero(_repeated(words) | (np.strings.str_len(words) >= LONGEST))
    if len(changed):
        stems = words[changed].astype(f"S{min(words.itemsize, LONGEST - 12)}")
        marked = _joined(stems, b"~", spell_integers(changed + 1))
        words = words.astype(f"S{max(words.itemsize, marked.itemsize)}")
        words[changed] = marked
    return words


def spell_integers(numbers: NDArray[np.int64]) -> Words:
    width = max(len(str(numbers.min(initial=0))), len(str(numbers.max(initial=0))))
    return numbers.astype(f"S{width}")


def _spelled(block: Block) -> Words:
    if not block.keys:
        return np.array([_whole(block.name)])
    if not block.name and len(block.keys) == 1:
        return np.array([_whole(block.label(n)) for n in range(len(block))])
    words = _members(block.keys[0])
    for key in block.keys[1:]:
        words = _joined(words, b",", _members(key))
    return _joined(np.array([_started(clean(block.name)) + b"["]), words, b"]")


def _started(name: str) -> bytes:
    """A name that starts like a number or a sign confuses some readers."""
    return (name if name[:1].isalnum() or name[:1] == "_" else f"_{name}").encode()


def _whole(name: str) -> bytes:
    word = _started(clean(name))
    return word + b"_" if _RESERVED.fullmatch(word) else word


def _members(key: Members) -> Words:
    """Each distinct member is spelled once."""
    if key.dtype.kind not in "iuf":
        members = key.tolist()
        words = {member: clean(spell(member)).encode() for member in set(members)}
        return np.array([words[member] for member in members])
    distinct, which = np.unique(key, return_inverse=True)
    if (np.abs(distinct) < 1e15).all() and (distinct == np.floor(distinct)).all():
        return spell_integers(distinct.astype(np.int64))[which]
    return np.array([spell(member).encode() for member in distinct.tolist()])[which]


def _joined(words: Words, *parts: Words | bytes) -> Words:
    for part in parts:
        words = np.strings.add(words, part)
    return words


def _repeated(words: Words) -> Bools:
    """Marks every occurrence of a word but the first. Sorting hashes is quicker than strings."""
    hashes = np.zeros(len(words), np.uint64)
    for letters in words.view(np.uint8).reshape(len(words), -1).T:
        hashes *= np.uint64(1099511628211)
        hashes += letters
    hashes.sort()
    repeated = np.zeros(len(words), bool)
    if (hashes[1:] == hashes[:-1]).any():
        repeated[:] = True
        repeated[np.unique(words, return_index=True)[1]] = False
    return repeated
