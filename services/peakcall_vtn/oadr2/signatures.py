"""XML signatures, for a VEN that is set to use them."""

import base64
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from lxml import etree
from signxml.algorithms import CanonicalizationMethod, SignatureConstructionMethod
from signxml.exceptions import SignXMLException
from signxml.signer import XMLSigner
from signxml.verifier import SignatureConfiguration, XMLVerifier
from sqlalchemy.dialects.postgresql import insert

from peakcall_runtime.config.settings import Settings
from peakcall_runtime.config.tls import fingerprint_of
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.formats import read_time
from peakcall_vtn.oadr2.codes import NOT_AUTHORIZED, RefusalError
from peakcall_vtn.oadr2.reading import Node, unwrap
from peakcall_vtn.oadr2.tables import NonceRow
from peakcall_vtn.vens.records import Ven

_OADR = "http://openadr.org/oadr-2.0b/2012/07"
_PROPERTIES = f"{_OADR}/xmldsig-properties"
_MOST_SKEW = timedelta(minutes=5)
_MOST_REFERENCES = 4


async def verify_request(tx: Transaction, ven: Ven, request: Node) -> Node:
    """Give the message that the signature covers. Whatever else the document holds is ignored."""
    root = Node(request.element.getroottree().getroot())
    try:
        certificates = root.all("X509Certificate")
        if not certificates or len(root.all("Reference")) > _MOST_REFERENCES:
            raise ValueError("it has no signature with a certificate")
        der = base64.b64decode(certificates[0].value)
        if fingerprint_of(der) != ven.fingerprint:
            raise ValueError(f"it is signed with another certificate, {fingerprint_of(der)}")
        expected = SignatureConfiguration(expect_references=True)
        results = XMLVerifier().verify(
            root.element, x509_cert=x509.load_der_x509_certificate(der), expect_config=expected
        )
        parts = [
            Node(result.signed_xml)
            for result in (results if isinstance(results, list) else [results])
            if result.signed_xml is not None
        ]
        messages = [part for part in parts if part.name == "oadrSignedObject"]
        replay_guards = [guard for part in parts if part not in messages for guard in part.all("ReplayProtect")]
        if len(messages) != 1 or len(replay_guards) != 1:
            raise ValueError("the signature must cover oadrSignedObject and ReplayProtect")
        signed_at = read_time(replay_guards[0].require("timestamp"))
        if abs(real_time() - signed_at) > _MOST_SKEW:
            raise ValueError("its timestamp is more than 5 minutes off")
        nonce = replay_guards[0].require("nonce")
        new = insert(NonceRow).values({NonceRow.ven_id: ven.id, NonceRow.nonce: nonce, NonceRow.signed_at: signed_at})
        if await tx.first(new.on_conflict_do_nothing().returning(NonceRow.nonce)) is None:
            raise ValueError("its nonce was used before")
    except (ValueError, SignXMLException, InvalidSignature, etree.LxmlError) as error:
        raise RefusalError(NOT_AUTHORIZED, f"This VEN must sign its requests, and this one fails: {error}.") from None
    return unwrap(messages[0])


@cache
def _load_certificate_and_key(certificate: Path, key: Path) -> tuple[list[x509.Certificate], Any]:
    return x509.load_pem_x509_certificates(certificate.read_bytes())[:1], load_pem_private_key(key.read_bytes(), None)


def sign(settings: Settings, signed_object: str) -> str | None:
    """Sign with the VTN's TLS certificate. The result is None if the VTN has none."""
    if not (settings.vtn_certificate and settings.vtn_key):
        return None
    certificate, key = _load_certificate_and_key(settings.vtn_certificate, settings.vtn_key)
    signer = XMLSigner(
        method=SignatureConstructionMethod.detached,
        signature_algorithm="ecdsa-sha256" if isinstance(key, ec.EllipticCurvePrivateKey) else "rsa-sha256",
        c14n_algorithm=CanonicalizationMethod.CANONICAL_XML_1_0,
    )
    # The prefix is the same as in the envelope, since this canonical form takes in the namespaces around it.
    signer.namespaces["oadr"] = _OADR
    guard = etree.Element(
        f"{{{_PROPERTIES}}}ReplayProtect", {"Id": "guard", "Target": "#signature"}, {"dsp": _PROPERTIES}
    )
    for name, text in (("timestamp", f"{real_time():%Y-%m-%dT%H:%M:%S.%fZ}"), ("nonce", uuid4().hex)):
        etree.SubElement(guard, f"{{{_PROPERTIES}}}{name}").text = text
    tree = etree.fromstring(signed_object)
    signature = signer.sign(
        tree, key=key, cert=certificate, reference_uri="#oadrSignedObject", signature_properties=guard
    )
    return etree.tostring(signature, encoding="unicode")
