"""The signature on any anchored statement: a snapshot, an audit report, a wind-down declaration, a record archive."""

from .._protocol.json_text import try_parse_json
from .._protocol.messages import content_hash, message
from ..errors import invalid
from ..models import RegistrySignature
from ..models._base import Model, try_read
from .context import Context
from .keys import require_signature, require_trusted_key


class _Envelope(Model):
    type: str
    app: str
    network: str
    registry_signature: RegistrySignature


def check_statement(context: Context, text: str | bytes, mined_at: str) -> str:
    json = try_parse_json(text)
    envelope = try_read(_Envelope, json)
    if not envelope or not isinstance(json, dict):
        raise invalid("MALFORMED", "expected a signed statement")
    context.realm.require(envelope.app, envelope.network)
    try:
        digest = content_hash(json)
    except ValueError as error:
        raise invalid("MALFORMED", f"the statement has no canonical form: {error}") from None
    require_signature(envelope.registry_signature, message(envelope.app, envelope.type, digest))
    require_trusted_key(context.chain(), envelope.registry_signature, mined_at, "block")
    return f"a {envelope.type} that a trusted key signed"
