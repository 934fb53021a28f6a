"""TLS and SASL to the broker."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamcalc.errors import InputError
from streamcalc.service.tokens import TokenSource

PASSWORD_VARIABLE = "STREAMCALC_SASL_PASSWORD"


@dataclass(frozen=True, slots=True)
class Login:
    mechanism: str
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Security:
    tls: ssl.SSLContext | None = None
    login: Login | TokenSource | None = None

    def client_options(self) -> dict[str, Any]:
        transport = "SSL" if self.tls else "PLAINTEXT"
        if self.login is None:
            return {"security_protocol": transport, "ssl_context": self.tls}
        options: dict[str, Any] = {
            "security_protocol": f"SASL_{transport}",
            "ssl_context": self.tls,
        }
        if isinstance(self.login, TokenSource):
            return options | {
                "sasl_mechanism": "OAUTHBEARER",
                "sasl_oauth_token_provider": self.login,
            }
        return options | {
            "sasl_mechanism": self.login.mechanism,
            "sasl_plain_username": self.login.username,
            "sasl_plain_password": self.login.password,
        }


def tls_context(ca: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    """It checks the broker's certificate and name, against `ca` or else the system's roots."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"--tls-ca: {ca} is not a PEM certificate: {error.strerror}") from None
    if key and not certificate:
        raise InputError("--tls-key needs --tls-cert")
    if certificate:
        try:
            # An empty password, so that an encrypted key fails rather than prompts.
            context.load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise InputError(
                f"--tls-cert and --tls-key must be a PEM certificate and its unencrypted key: "
                f"{error.strerror}"
            ) from None
    return context
