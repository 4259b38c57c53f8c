"""The signature on a webhook's delivery."""

import hmac
import re

_HEADER = re.compile(r"\s*sha256=([0-9a-f]{64})\s*", re.ASCII | re.IGNORECASE)


def verify_webhook(secret: str, body: bytes | str, header: str | bytes | None) -> bool:
    """Whether `header`, the request's X-Akaeon-Signature, signs these very bytes. A malformed one gives False."""
    if isinstance(header, bytes):
        header = header.decode("latin-1")
    match = _HEADER.fullmatch(header) if isinstance(header, str) else None
    if not match or not secret:
        return False
    signed = body.encode(errors="surrogatepass") if isinstance(body, str) else body
    return hmac.compare_digest(bytes.fromhex(match[1]), hmac.digest(secret.encode(), signed, "sha256"))
