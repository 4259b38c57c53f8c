"""Which registry is speaking, and on which network."""

from typing import NamedTuple

from .._arweave.gateway import Tags
from ..errors import invalid


class Realm(NamedTuple):
    app: str
    network: str

    def require(self, app: object, network: object) -> None:
        if app != self.app:
            raise invalid("WRONG_APP", f"the app is {app!r}, not {self.app!r}")
        if network != self.network:
            raise invalid("WRONG_NETWORK", f"the network is {network!r}, not {self.network!r}")

    def tags(self, document_type: str) -> Tags:
        return ("App-Name", self.app), ("Network", self.network), ("Type", document_type)
