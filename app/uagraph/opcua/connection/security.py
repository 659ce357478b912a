"""Chooses the endpoint to connect to, and how to log in there."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.crypto import security_policies

from uagraph.errors import ServerError
from uagraph.opcua.connection.address import Address
from uagraph.opcua.connection.login import POLICIES, Login

_Mode = ua.MessageSecurityMode
_POLICIES: dict[str, Any] = {
    name: getattr(security_policies, f"SecurityPolicy{name.replace('_', '')}") for name in ("None", *POLICIES)
}
_NAMES = {policy.URI: name for name, policy in _POLICIES.items()}
_STRENGTH = {name: rank for rank, name in enumerate(_POLICIES)}
_DEPRECATED = ("None", "Basic128Rsa15", "Basic256")
_MODES = {_Mode.Sign: "Sign", _Mode.SignAndEncrypt: "SignAndEncrypt"}
_LOGIN_NAMES = {
    ua.UserTokenType.Anonymous: "anonymous",
    ua.UserTokenType.UserName: "user name",
    ua.UserTokenType.Certificate: "certificate",
}


@dataclass(frozen=True, slots=True)
class Offer:
    """An endpoint of the server, with its strongest token policy for our kind of log-in."""

    policy: str
    mode: ua.MessageSecurityMode
    token: ua.UserTokenPolicy
    certificate: bytes

    def __str__(self) -> str:
        return _label(self.policy, self.mode)

    @property
    def is_open(self) -> bool:
        return self.mode == _Mode.None_

    @property
    def protects_token(self) -> bool:
        is_anonymous = self.token.TokenType == ua.UserTokenType.Anonymous
        return not is_anonymous and _NAMES[self.token.SecurityPolicyUri] != "None"

    @property
    def exposes_password(self) -> bool:
        sends_password = self.token.TokenType == ua.UserTokenType.UserName
        return sends_password and not self.protects_token and self.mode != _Mode.SignAndEncrypt

    @property
    def policy_class(self) -> Any:
        return _POLICIES[self.policy]


def offers(address: Address, endpoints: list[ua.EndpointDescription], security: str, login: Login) -> list[Offer]:
    """Return the endpoints that suit `security` and the log-in, strongest first. Raises ServerError if none does."""
    usable = [
        endpoint
        for endpoint in endpoints
        if endpoint.SecurityPolicyUri in _NAMES
        and endpoint.SecurityMode != _Mode.Invalid
        and (endpoint.EndpointUrl or "opc.tcp").lower().startswith("opc.tcp")
    ]
    labels = [_label(_NAMES[endpoint.SecurityPolicyUri], endpoint.SecurityMode) for endpoint in usable]
    wanted = [endpoint for endpoint, label in zip(usable, labels, strict=True) if security in ("auto", label)]
    if not wanted:
        offered = ", ".join(dict.fromkeys(labels)) or "no policy that uagraph supports"
        raise ServerError(f"{address} has no endpoint for security {security!r}. It offers: {offered}.")
    token_type = next(kind for kind, name in _LOGIN_NAMES.items() if name == login.kind)
    found = [offer for endpoint in wanted if (offer := _offer(endpoint, token_type))]
    if not found:
        kinds = {token.TokenType for endpoint in wanted for token in endpoint.UserIdentityTokens or ()}
        accepted = " or ".join(name for kind, name in _LOGIN_NAMES.items() if kind in kinds)
        raise ServerError(
            f"{address} does not take {login.kind} log-in with security {security!r}. "
            + (f"Log in by {accepted}." if accepted else "It asks for a kind that uagraph does not support.")
        )
    return sorted(found, key=lambda o: (o.policy not in _DEPRECATED, o.mode, _STRENGTH[o.policy]), reverse=True)


def offered(endpoints: list[ua.EndpointDescription]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the names of the endpoints' security settings and kinds of log-in, including unsupported ones."""
    labels = (
        _label(_NAMES.get(uri := endpoint.SecurityPolicyUri or "", uri.rpartition("#")[2]), endpoint.SecurityMode)
        for endpoint in endpoints
        if endpoint.SecurityMode != _Mode.Invalid
    )
    kinds = {token.TokenType for endpoint in endpoints for token in endpoint.UserIdentityTokens or ()}
    return tuple(dict.fromkeys(labels)), tuple(_LOGIN_NAMES.get(kind, "issued token") for kind in sorted(kinds))


def _offer(endpoint: ua.EndpointDescription, token_type: ua.UserTokenType) -> Offer | None:
    listed = endpoint.UserIdentityTokens or [ua.UserTokenPolicy(TokenType=ua.UserTokenType.Anonymous)]
    tokens = [
        dataclasses.replace(token, SecurityPolicyUri=token.SecurityPolicyUri or endpoint.SecurityPolicyUri)
        for token in listed
        if token.TokenType == token_type
    ]
    if token_type != ua.UserTokenType.Anonymous:
        tokens = [token for token in tokens if token.SecurityPolicyUri in _NAMES]
        tokens.sort(key=lambda token: _STRENGTH[_NAMES[token.SecurityPolicyUri]])
    if not tokens:
        return None
    policy = "None" if endpoint.SecurityMode == _Mode.None_ else _NAMES[endpoint.SecurityPolicyUri]
    mode = _Mode.None_ if policy == "None" else endpoint.SecurityMode
    return Offer(policy, mode, tokens[-1], endpoint.ServerCertificate or b"")


def _label(policy: str, mode: ua.MessageSecurityMode) -> str:
    return "none" if mode == _Mode.None_ or policy == "None" else f"{policy}/{_MODES[mode]}"
