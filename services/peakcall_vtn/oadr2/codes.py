"""The application codes of `eiResponse`. They travel under HTTP 200."""

OK = 200
OUT_OF_SEQUENCE = 450
NOT_ALLOWED = 451
INVALID_ID = 452
NOT_RECOGNIZED = 453
INVALID_DATA = 454
NOT_COMPLIANT = 459
REPORT_NOT_SUPPORTED = 461
TARGET_MISMATCH = 462
NOT_AUTHORIZED = 463
OTHER = 469


class RefusalError(Exception):
    """A request is refused with this code and description."""

    def __init__(self, code: int, description: str) -> None:
        super().__init__(description)
        self.code = code
