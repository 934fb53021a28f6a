"""The options with which a command reaches Kafka."""

import os
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from streamcalc.cli.grouping import grouped
from streamcalc.errors import InputError

if TYPE_CHECKING:
    from streamcalc.service.cluster import Cluster


class Mechanism(StrEnum):
    PLAIN = "PLAIN"
    SCRAM_SHA_256 = "SCRAM-SHA-256"
    SCRAM_SHA_512 = "SCRAM-SHA-512"


def _file(explanation: str) -> Any:
    return Option(metavar="FILE", help=explanation)


def _cluster(
    *,
    broker: Annotated[
        str, Option(metavar="HOST:PORT", help="A Kafka broker, or several with commas between.")
    ],
    prefix: Annotated[str, Option(help="What the topics' names start with.")] = "streamcalc",
    tls: Annotated[bool, Option("--tls", help="Use TLS. Any --tls-... option implies it.")] = False,
    tls_ca: Annotated[Path | None, _file("Trust these PEM certificates, not the system's.")] = None,
    tls_cert: Annotated[Path | None, _file("Our own PEM certificate, for mutual TLS.")] = None,
    tls_key: Annotated[Path | None, _file("Its key, unless the certificate's file has it.")] = None,
    sasl_mechanism: Annotated[
        Mechanism | None, Option(case_sensitive=False, help="Log in with SASL.")
    ] = None,
    sasl_username: Annotated[str | None, Option(metavar="NAME", help="Log in as this.")] = None,
    sasl_password_file: Annotated[
        Path | None, _file("Holds the password. Otherwise it is in STREAMCALC_SASL_PASSWORD.")
    ] = None,
) -> "Cluster":
    from streamcalc.files.text import read_text
    from streamcalc.service.cluster import Cluster
    from streamcalc.service.security import PASSWORD_VARIABLE, Login, Security, tls_context

    login = None
    if sasl_mechanism or sasl_username or sasl_password_file:
        password = os.environ.get(PASSWORD_VARIABLE)
        if sasl_password_file:
            password = read_text(sasl_password_file).strip("\n")
        if not (sasl_mechanism and sasl_username and password):
            raise InputError(
                "SASL needs --sasl-mechanism, --sasl-username, and a password in "
                f"--sasl-password-file or {PASSWORD_VARIABLE}"
            )
        login = Login(sasl_mechanism.value, sasl_username, password)
    files = tls_ca, tls_cert, tls_key
    return Cluster(
        broker, prefix, Security(tls_context(*files) if tls or any(files) else None, login)
    )


connects = grouped("cluster", _cluster)
