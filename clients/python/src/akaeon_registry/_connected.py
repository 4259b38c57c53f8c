"""The life of a pool of connections."""

from typing import TypeVar

import httpx

_Self = TypeVar("_Self", bound="Connected")


class Connected:
    def __init__(self, http: httpx.Client | None) -> None:
        self._owns_http = http is None
        self._http = http or httpx.Client()

    def close(self) -> None:
        """Closes the connections, unless the caller supplied `http`."""
        if self._owns_http:
            self._http.close()

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()
