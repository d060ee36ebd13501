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
from peakcall_vtn.oadr2.reading import Node, unwrapped
from peakcall_vtn.tables import nonces
from peakcall_vtn.vens.records import Ven

_OADR = "http://openadr.org/oadr-2.0b/2012/07"
_PROPERTIES = f"{_OADR}/xmldsig-properties"
_MOST_SKEW = timedelta(minutes=5)
_MOST_REFERENCES = 4


async def verified(tx: Transaction, ven: Ven, request: Node) -> Node:
    """Only what the signature covers is read, whatever else the document holds."""
    root = Node(request.element.getroottree().getroot())
    try:
        if not (certificates := root.all("X509Certificate")) or len(root.all("Reference")) > _MOST_REFERENCES:
            raise ValueError("it has no signature with a certificate")
        der = base64.b64decode(certificates[0].value)
        if fingerprint_of(der) != ven.fingerprint:
            raise ValueError(f"it is signed with another certificate, {fingerprint_of(der)}")
        expected = SignatureConfiguration(expect_references=True)
        found = XMLVerifier().verify(
            root.element, x509_cert=x509.load_der_x509_certificate(der), expect_config=expected
        )
        parts = [
            Node(each.signed_xml)
            for each in (found if isinstance(found, list) else [found])
            if each.signed_xml is not None
        ]
        messages = [part for part in parts if part.name == "oadrSignedObject"]
        guards = [guard for part in parts if part not in messages for guard in part.all("ReplayProtect")]
        if len(messages) != 1 or len(guards) != 1:
            raise ValueError("the signature must cover oadrSignedObject and ReplayProtect")
        signed_at = read_time(guards[0].require("timestamp"))
        if abs(real_time() - signed_at) > _MOST_SKEW:
            raise ValueError("its timestamp is more than 5 minutes off")
        new = insert(nonces).values(ven_id=ven.id, nonce=guards[0].require("nonce"), signed_at=signed_at)
        if await tx.legacy.first(new.on_conflict_do_nothing().returning(nonces.c.nonce)) is None:
            raise ValueError("its nonce was used before")
    except (ValueError, SignXMLException, InvalidSignature, etree.LxmlError) as error:
        raise RefusalError(NOT_AUTHORIZED, f"This VEN must sign its requests, and this one fails: {error}.") from None
    return unwrapped(messages[0])


@cache
def _identity(certificate: Path, key: Path) -> tuple[list[x509.Certificate], Any]:
    return x509.load_pem_x509_certificates(certificate.read_bytes())[:1], load_pem_private_key(key.read_bytes(), None)


def sign(settings: Settings, signed_object: str) -> str | None:
    """With the VTN's TLS certificate."""
    if not (settings.vtn_certificate and settings.vtn_key):
        return None
    certificate, key = _identity(settings.vtn_certificate, settings.vtn_key)
    signer = XMLSigner(
        method=SignatureConstructionMethod.detached,
        signature_algorithm="ecdsa-sha256" if isinstance(key, ec.EllipticCurvePrivateKey) else "rsa-sha256",
        c14n_algorithm=CanonicalizationMethod.CANONICAL_XML_1_0,
    )
    # As in the envelope, since this canonical form takes in the namespaces around it.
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
