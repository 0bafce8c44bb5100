"""The broker's address, and the settings for TLS and authentication."""

import os
import ssl
from pathlib import Path
from typing import Literal, Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from pydantic import model_validator

from cotside.api import CotsideError, Params, param


class MqttParams(Params):
    host: str = param("127.0.0.1", "The broker's name or address")
    port: int = param(1883, "The broker's port; 8883 is usual with TLS", ge=1, le=65535)
    waves: tuple[Literal["raw", "clean", "envelope"], ...] = param(("envelope",), "The signals to publish")
    tls: bool = param(False, "Encrypt, and verify the broker's certificate and name")
    ca_file: Path | None = param(None, "The authority that signed the broker's certificate; else the system's")
    cert_file: Path | None = param(None, "This box's client certificate")
    key_file: Path | None = param(None, "The client certificate's key, unless it is in the same file")
    username: str = param("", "The name to log in with")
    password_file: Path | None = param(None, "A file that holds the password")
    password_credential: str = param("", "The systemd credential that holds the password")
    keepalive_s: int = param(5, "The broker calls a silent box offline after 1.5 times this", unit="s", ge=5, le=600)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.host or any(character in self.host for character in "/@ \t\n"):
            raise ValueError("host must be a bare name or address, such as broker.example.org")
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("certificates are given but tls is off: set tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its cert_file")
        if self.password_file and self.password_credential:
            raise ValueError("give password_file or password_credential, not both")
        if (self.password_file or self.password_credential) and not self.username:
            raise ValueError("a password needs a username")
        return self

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def new_client(params: MqttParams, client_id: str = "", *, keep_session: bool = False) -> Client:
    """A client that is ready to connect. It reads the files each time, so a renewed file needs no restart."""
    client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=not keep_session)
    if params.username:
        client.username_pw_set(params.username, _password(params))
    if params.tls:
        client.tls_set_context(tls_context(params.ca_file, params.cert_file, params.key_file))
    return client


def _password(params: MqttParams) -> str | None:
    path = params.password_file
    if params.password_credential:
        if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
            raise CotsideError(
                "outputs.mqtt.password_credential is set, but systemd gave no credentials. "
                "Add LoadCredential= to the unit, or use password_file."
            )
        path = Path(folder) / params.password_credential
    if path is None:
        return None
    try:
        return path.read_text(encoding="utf-8").rstrip("\r\n")
    except OSError as error:
        raise CotsideError(f"Cannot read the MQTT password from {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise CotsideError(f"The MQTT password in {path} is not text. Save it as UTF-8.") from None


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        """paho leaves the socket open when a handshake fails, and the box tries again every few seconds."""
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def tls_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise CotsideError(f"Cannot load ca_file {ca_file}: {error.strerror}. Name a PEM file.") from None
    # From Python 3.13 the default refuses an authority with no key usage, as Mosquitto's manual makes them.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.sslsocket_class = _TlsSocket
    if cert_file:
        try:
            # An empty password makes an encrypted key fail, where OpenSSL would otherwise prompt for one.
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError as error:
            raise CotsideError(
                f"Cannot load cert_file {cert_file} with its key: {error.strerror}. "
                "Name a PEM certificate and its unencrypted key."
            ) from None
    return context
