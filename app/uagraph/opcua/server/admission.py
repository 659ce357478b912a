"""Controls who may connect to a server that uagraph publishes."""

import hmac
from dataclasses import dataclass, field
from typing import Any, Literal

from asyncua import Server, ua
from asyncua.crypto.permission_rules import PermissionRuleset, User, UserRole
from asyncua.crypto.security_policies import SecurityPolicyFactory, SecurityPolicyNone
from cryptography.hazmat.primitives.serialization import Encoding

from uagraph.errors import InputError
from uagraph.opcua.connection.pki import Pki, client_fault, key_as_pem

_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_MODES = {"none": (), "sign": ("Sign", "SignAndEncrypt"), "encrypt": ("SignAndEncrypt",)}


class _DenyAll(PermissionRuleset):
    def check_validity(self, *_: object) -> bool:
        return False


@dataclass(frozen=True, slots=True)
class ClientPolicy:
    """The rules for clients: the minimum `security`, and a log-in. `pki.trust_dir` has their certificates, if set."""

    pki: Pki
    security: Literal["none", "sign", "encrypt"] = "none"
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if bool(self.username) != bool(self.password):
            raise InputError("A log-in needs both UAGRAPH_PUBLISH_USERNAME and UAGRAPH_PUBLISH_PASSWORD.")
        if self.security == "none" and (self.username or self.pki.trust_dir):
            raise InputError(
                "Without security, a password would travel in clear and no certificate could be checked. "
                "Set UAGRAPH_PUBLISH_SECURITY to sign or encrypt."
            )

    async def apply(self, server: Server) -> str | None:
        """Configure a server that has not started.

        Return its certificate's application URI, or None without security.
        """
        if self.security == "none":
            return None
        identity = self.pki.identity()
        await server.load_certificate(identity.certificate.public_bytes(Encoding.DER), "der")
        await server.load_private_key(key_as_pem(identity.key), format="pem")
        names = (f"{policy}_{mode}" for policy in _POLICIES for mode in _MODES[self.security])
        server.set_security_policy([ua.SecurityPolicyType[name] for name in names])
        server.set_identity_tokens([ua.UserNameIdentityToken if self.username else ua.AnonymousIdentityToken])
        server.iserver.set_user_manager(self)  # type: ignore[arg-type]
        # asyncua opens a plain channel though no endpoint offers one, and would check no permission on it.
        plain: Any = SecurityPolicyFactory
        server._policies.append(plain(SecurityPolicyNone, ua.MessageSecurityMode.None_, permission_ruleset=_DenyAll()))
        return identity.application_uri

    def get_user(
        self, _: Any, username: str | None = None, password: str | None = None, certificate: bytes | None = None
    ) -> User | None:
        if not certificate or (self.pki.trust_dir and client_fault(certificate, self.pki)):
            return None
        given, wanted = (
            f"{name}\0{secret}".encode() for name, secret in ((username, password), (self.username, self.password))
        )
        return User(UserRole.User) if not self.username or hmac.compare_digest(given, wanted) else None
