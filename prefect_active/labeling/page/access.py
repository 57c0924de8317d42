"""Where the page is served, and the link of each person."""

import base64
import hmac
import ipaddress
import json
import os
import re
import secrets
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlsplit

from prefect_active.errors import InputError
from prefect_active.pools.files import cache_folder, make_folder
from prefect_active.servers import LOOPBACK

LONGEST_NAME = 64
_ADDRESS = re.compile(r"https?://([a-z\d.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[\w.~-]+)*/?", re.I | re.A)


@dataclass(frozen=True)
class Access:
    """With `names`, only those people's tokens work, so leaving one out revokes that link."""

    secret: str
    names: Sequence[str] = ()
    host: str = LOOPBACK
    public_url: str | None = None

    def __post_init__(self) -> None:
        for name in self.names:
            if not (name.strip() and name.isprintable() and len(name) <= LONGEST_NAME):
                raise InputError(f"--name takes 1 to {LONGEST_NAME} characters, not {name!r:.80}.")
            if self.names.count(name) > 1:
                raise InputError(f"The name {name!r} is given twice.")
        if self.public_url is not None and not _ADDRESS.fullmatch(self.public_url):
            raise InputError(
                "--public-url takes an address such as https://label.example.org/pets."
            )
        if self._is_every_interface and not self.public_url:
            raise InputError(
                f"With --host {self.host}, give --public-url too: the address that people open. "
                "Requests for any other name are refused."
            )

    @property
    def tokens(self) -> dict[str, str]:
        """By name. Without names there is one, for everybody."""
        signed = {
            name: hmac.digest(self.secret.encode(), name.encode(), "sha256") for name in self.names
        }
        own = {name: base64.urlsafe_b64encode(mark[:24]).decode() for name, mark in signed.items()}
        return own or {"": self.secret}

    @property
    def _ip(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
        try:
            return ipaddress.ip_address(self.host)
        except ValueError:
            return None

    @property
    def _is_every_interface(self) -> bool:
        return self.host in ("", "0") or bool(self._ip and self._ip.is_unspecified)

    @property
    def _host_in_url(self) -> str:
        return f"[{self.host}]" if ":" in self.host else self.host.lower()

    @property
    def direct_hosts(self) -> set[str]:
        """The names under which a browser reaches the server itself."""
        return {LOOPBACK, "localhost"} | (
            set() if self._is_every_interface else {self._host_in_url}
        )

    @property
    def public_origin(self) -> str | None:
        """As a browser writes it."""
        if self.public_url is None:
            return None
        url = urlsplit(self.public_url.lower())
        usual_port = ":443" if url.scheme == "https" else ":80"
        return f"{url.scheme}://{url.netloc.removesuffix(usual_port)}"

    @property
    def prefix(self) -> str:
        return urlsplit(self.public_url or "").path.rstrip("/")

    def links(self, port: int) -> dict[str, str]:
        """The token is in the fragment, which browsers never send, so it reaches no log."""
        base = (self.public_url or f"http://{self._host_in_url}:{port}").rstrip("/")
        return {name: f"{base}/#token={token}" for name, token in self.tokens.items()}

    def exposure(self, port: int) -> list[str]:
        """What becomes reachable beyond this machine, in sentences."""
        is_local = self.host == "localhost" or bool(self._ip and self._ip.is_loopback)
        if is_local and not self.public_url:
            return []
        said = [
            "Whoever has a link can read every item, give and change answers, change the classes, "
            "and download the labels and the predictions."
        ]
        if self.public_url:
            said.append(f"Have your proxy pass {self.public_url} on to port {port}.")
        if not is_local:
            where = "every network of this machine" if self._is_every_interface else self.host
            said.append(
                f"Port {port} is open on {where}, in plain HTTP. Let only a proxy reach it."
            )
        if not (self.public_url or "").lower().startswith("https:"):
            said.append("Without HTTPS, the links and the items can be read on the way.")
        return said

    def listen(self, port: int, *, required: bool) -> socket.socket:
        """On `port` if it is free, and otherwise on any, unless that one is `required`."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, port), family=family)
        except OSError as error:
            if port and not required:
                return self.listen(0, required=False)
            place = f"Port {port}" if self.host == LOOPBACK else f"{self.host}, port {port}"
            raise InputError(f"{place}: {error.strerror}. Choose another.") from None


class LastTime:
    """The port and the secret are kept, so that an open page finds a restarted server.

    They are kept for this user alone, outside the campaign, which may be shared.
    """

    def __init__(self, campaign_id: str) -> None:
        self._path = make_folder(cache_folder() / "pages-1") / f"{campaign_id}.json"
        try:
            self.port, self.secret = json.loads(self._path.read_bytes())
        except (OSError, ValueError):
            self.port, self.secret = 0, secrets.token_urlsafe(24)

    def save(self, port: int) -> None:
        with open(self._path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            json.dump([port, self.secret], file)
