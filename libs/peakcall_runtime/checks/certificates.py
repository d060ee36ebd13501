"""Certificates that are near their end."""

from datetime import datetime, timedelta

from cryptography import x509

from peakcall_runtime.check_results import CheckResult, ok, problem, warning
from peakcall_runtime.config.settings import SiteSettings

_WARNING_BEFORE = timedelta(days=21)
"""This is less than the 30 days at which automatic renewal usually begins."""
_PROBLEM_BEFORE = timedelta(days=7)


def judge_certificate(certificate: x509.Certificate, name: str, now: datetime) -> CheckResult:
    starts, ends = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    fix = "Put a current certificate in its place, and restart whatever reads it."
    if starts > now:
        return problem("tls", f"{name} is not valid until {starts:%Y-%m-%d %H:%M} UTC.", fix)
    if ends <= now:
        return problem("tls", f"{name} expired on {ends:%Y-%m-%d}.", fix)
    if ends - now < _WARNING_BEFORE:
        judge = problem if ends - now < _PROBLEM_BEFORE else warning
        return judge("tls", f"{name} expires on {ends:%Y-%m-%d}.", fix)
    return ok("tls", f"{name} is valid until {ends:%Y-%m-%d}.")


def check_certificate_files(settings: SiteSettings, now: datetime) -> list[CheckResult]:
    """A chain lasts as long as its first certificate to end. A list of authorities lasts as long as its last."""
    files = [
        ("PEAKCALL_TLS_CERTIFICATE", settings.tls_certificate, min),
        ("PEAKCALL_VTN_CERTIFICATE", settings.vtn_certificate, min),
        ("PEAKCALL_VTN_CLIENT_CA", settings.vtn_client_ca, max),
        ("PEAKCALL_KAFKA_CA", settings.kafka_ca, max),
        ("PEAKCALL_KAFKA_CERTIFICATE", settings.kafka_certificate, min),
    ]
    results = []
    for setting, path, deciding in files:
        if path is None:
            continue
        try:
            certificates = x509.load_pem_x509_certificates(path.read_bytes())
        except (OSError, ValueError):
            message = f"The file of {setting} holds no certificate that can be read. The next start would fail."
            results.append(problem("tls", message, f"Put the certificate back at {path}."))
        else:
            certificate = deciding(certificates, key=lambda each: each.not_valid_after_utc)
            results.append(judge_certificate(certificate, f"The certificate in {setting}", now))
    return results
