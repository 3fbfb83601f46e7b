"""What the broker's connection and the HTTP listener share of TLS."""

import ssl
from pathlib import Path

from monitor.errors import InputError


def load_certificate(context: ssl.SSLContext, table: str, cert: Path, key: Path | None) -> None:
    """`table` is that of the configuration which names the files."""
    try:
        # Without a password, OpenSSL would prompt for one on the terminal.
        context.load_cert_chain(cert, key, password="")
    except OSError:
        raise InputError(
            f"{table}.cert_file and {table}.key_file must be a readable PEM certificate and its "
            "unencrypted key"
        ) from None
