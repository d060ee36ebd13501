"""A public name that tells this system from any other."""

import hmac

from peakcall_runtime.config.settings import Settings

SYSTEM_ID_PATH = "/system-id"


def system_id(settings: Settings) -> str:
    """Services that share the secret share the id, and the id does not give the secret away."""
    return hmac.digest(settings.secret.get_secret_value().encode(), b"system-id", "sha256")[:8].hex()
