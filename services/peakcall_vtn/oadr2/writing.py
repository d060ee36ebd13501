"""Write replies from openleadr's templates, with the escaping that openleadr leaves off."""

from typing import Any

from openleadr.messaging import TEMPLATES

from peakcall_runtime.config.settings import Settings
from peakcall_vtn.oadr2.codes import OK, RefusalError
from peakcall_vtn.oadr2.reading import Node

_TEMPLATES = TEMPLATES.overlay(autoescape=True, auto_reload=False)
_PROFILES = [{"profile_name": "2.0b", "transports": [{"transport_name": "simpleHttp"}]}]
_REPLY_NAMES = {
    "oadrQueryRegistration": "oadrCreatedPartyRegistration",
    "oadrCreatePartyRegistration": "oadrCreatedPartyRegistration",
    "oadrCancelPartyRegistration": "oadrCanceledPartyRegistration",
    "oadrRegisterReport": "oadrRegisteredReport",
    "oadrUpdateReport": "oadrUpdatedReport",
    "oadrCreateReport": "oadrCreatedReport",
    "oadrCancelReport": "oadrCanceledReport",
    "oadrCreateOpt": "oadrCreatedOpt",
    "oadrCancelOpt": "oadrCanceledOpt",
}


def write(message: str, request_id: str, code: int = OK, description: str = "OK", **values: Any) -> str:
    """Write the oadrSignedObject that holds the message with this name. `values` go to its template."""
    response = {"response_code": code, "response_description": description, "request_id": request_id}
    values = {"response": response, "request_id": request_id, **values}
    return str(_TEMPLATES.get_template(f"{message}.xml").render(values))


def write_reply(settings: Settings, request: Node | None, refusal: RefusalError | None = None, **values: object) -> str:
    """Write the kind of message that answers `request`, whether it is granted or refused."""
    code, description = (refusal.code, str(refusal)) if refusal else (OK, "OK")
    opt_ids = request.all("optID") if request else []
    defaults = {"vtn_id": settings.vtn_id, "profiles": _PROFILES, "opt_id": opt_ids[0].value if opt_ids else ""}
    name = _REPLY_NAMES.get(request.name, "oadrResponse") if request else "oadrResponse"
    return write(name, request.request_id if request else "", code, description, **{**defaults, **values})


def envelope(signed_object: str, signature: str | None = None) -> bytes:
    text = _TEMPLATES.get_template("oadrPayload.xml").render(signed_object=signed_object, signature=signature)
    return str(text).encode()
