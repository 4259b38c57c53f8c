"""JSON as every verifier must read it, and its canonical form (RFC 8785)."""

import json
from typing import NoReturn

MAX_DEPTH = 32
MAX_SAFE_INTEGER = 2**53 - 1


def decode_text(data: bytes) -> str:
    """Decodes a file as editors and shells save it: UTF-8, or UTF-16 behind a byte-order mark."""
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def _number(text: str) -> int | float:
    """JSON has one kind of number, so 1.0 and 1e0 are 1."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) <= MAX_SAFE_INTEGER else value


def _object(members: list[tuple[str, object]]) -> dict[str, object]:
    value = dict(members)
    if len(value) < len(members):
        raise ValueError("a key appears twice in one object")
    return value


def _constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")


def _is_too_deep(value: object) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            if isinstance(parent, (dict, list))
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (dict, list))
        ]
    return bool(level)


def parse_json(source: str | bytes) -> object:
    """Raises ValueError, also at a repeated key: two readers could each see a different value of it."""
    text = source if isinstance(source, str) else decode_text(source)
    too_deep = ValueError(f"the JSON is nested deeper than {MAX_DEPTH} levels")
    try:
        value: object = json.loads(
            text, object_pairs_hook=_object, parse_int=_number, parse_float=_number, parse_constant=_constant
        )
    except RecursionError:
        raise too_deep from None
    if _is_too_deep(value):
        raise too_deep
    return value


def try_parse_json(source: str | bytes) -> object:
    """For callers to whom unreadable and absent are the same."""
    try:
        return parse_json(source)
    except ValueError:
        return None


def _ordered(value: object) -> object:
    if isinstance(value, dict):
        return {key: _ordered(value[key]) for key in sorted(value, key=lambda key: key.encode("utf-16-be"))}
    if isinstance(value, list):
        return [_ordered(item) for item in value]
    if isinstance(value, float):
        raise ValueError("nothing that the registry signs has a fraction, or a number past 2^53")
    return value


def canonical_json(value: object) -> bytes:
    """Raises ValueError at a lone surrogate, and at any number but a safe integer."""
    return json.dumps(_ordered(value), ensure_ascii=False, separators=(",", ":")).encode()
