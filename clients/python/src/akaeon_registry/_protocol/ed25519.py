"""Strict RFC 8032. Libraries disagree on points with a small-order component, so all of them are refused."""

from functools import lru_cache

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

_P = 2**255 - 19
_ORDER = 2**252 + 27742317777372353535851937790883648493
_D = -121665 * pow(121666, -1, _P) % _P
_NEUTRAL = (1).to_bytes(32, "little")

_Projective = tuple[int, int, int]


def _add(first: _Projective, second: _Projective) -> _Projective:
    """The curve's complete addition law, over a common denominator. Its input is public, so it may take any time."""
    (x1, y1, z1), (x2, y2, z2) = first, second
    z = z1 * z2 % _P
    twist = _D * x1 * x2 * y1 * y2 % _P
    below_x, below_y = z * z + twist, z * z - twist
    return z * (x1 * y2 + y1 * x2) * below_y % _P, z * (y1 * y2 + x1 * x2) * below_x % _P, below_x * below_y % _P


@lru_cache(maxsize=256)
def _has_prime_order(encoded: bytes) -> bool:
    # RFC 8032 §5.1.3. The sign of x does not change a point's order.
    y = int.from_bytes(encoded, "little") % 2**255
    square = (y * y - 1) * pow(_D * y * y + 1, -1, _P) % _P
    x = pow(square, (_P + 3) // 8, _P)
    if x * x % _P != square:
        x = x * pow(2, (_P - 1) // 4, _P) % _P
    if y >= _P or x == 0 or x * x % _P != square:
        return False
    total = (0, 1, 1)
    for bit in f"{_ORDER:b}":
        total = _add(total, total)
        if bit == "1":
            total = _add(total, (x, y, 1))
    return total[0] == 0 and total[1] == total[2]


def verify_ed25519(public_key: bytes, message: bytes, signature: bytes) -> bool:
    # OpenSSL's cofactorless equation already keeps R in the key's subgroup, which leaves the neutral point to refuse.
    if len(public_key) != 32 or len(signature) != 64 or signature[:32] == _NEUTRAL or not _has_prime_order(public_key):
        return False
    try:
        Ed25519PublicKey.from_public_bytes(public_key).verify(signature, message)
    except InvalidSignature:
        return False
    return True
