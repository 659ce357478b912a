"""The credentials for a server, and the security that the user asks for."""

from dataclasses import dataclass, field

from uagraph.errors import InputError
from uagraph.opcua.connection.pki import Identity, load_identity

POLICIES = ("Basic128Rsa15", "Basic256", "Aes128_Sha256_RsaOaep", "Basic256Sha256", "Aes256_Sha256_RsaPss")
"""The supported security policies, weakest first."""


@dataclass(frozen=True, slots=True)
class Login:
    """A user's credentials: anonymous without a user name or certificate. `password` may also decrypt the key."""

    username: str | None = None
    password: str | None = field(default=None, repr=False)
    certificate: bytes | None = field(default=None, repr=False)
    private_key: bytes | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if bool(self.certificate) != bool(self.private_key):
            raise InputError("A certificate log-in needs both the certificate and its private key.")
        if self.certificate and self.username:
            raise InputError("Give a user name or a certificate to log in with, not both.")
        if self.password and not (self.username or self.certificate):
            raise InputError("A password was given without a user name. Add the user name.")
        self.identity()

    @property
    def kind(self) -> str:
        return "certificate" if self.certificate else "user name" if self.username else "anonymous"

    def identity(self) -> Identity | None:
        if self.certificate and self.private_key:
            return load_identity(self.certificate, self.private_key, self.password)
        return None


def parse_security(text: str) -> str:
    """Normalise to `auto`, `none` or `Policy/Mode`, ignoring case and underscores. Raises InputError otherwise."""
    wanted = _fold(text).replace("none/none", "none")
    for label in ("auto", "none", *(f"{name}/{mode}" for name in POLICIES for mode in ("Sign", "SignAndEncrypt"))):
        if _fold(label) in (wanted, f"{wanted}/signandencrypt"):
            return label
    raise InputError(
        f"The security {text!r} is unknown. Use auto, none, or a policy and mode such as "
        f"Basic256Sha256/SignAndEncrypt; the policies are {', '.join(POLICIES)}."
    )


def _fold(text: str) -> str:
    return text.lower().replace("_", "").replace("-", "").replace(" ", "")
