"""A client for the Akaeon Registry that verifies what it is told."""

from ._http import Retry
from ._lab import Verified
from ._sync import Synced
from .checker import Checker, DegradedPolicy
from .client import Client
from .domains import InvalidDomainError, parse_domain, parse_domain_or_url
from .errors import AkaeonError, Finding, RegistryError, StaleCopyWarning, UsageError
from .local_copy import CopyHeader
from .offline import HasNoRecord, OfflineChecker
from .pipeline import BaseChecker, filter_records
from .report import Check, Report
from .verdicts import Entry, Purpose, Verdict
from .verifier import Verifier
from .webhook import verify_webhook

__all__ = [
    "AkaeonError",
    "BaseChecker",
    "Check",
    "Checker",
    "Client",
    "CopyHeader",
    "DegradedPolicy",
    "Entry",
    "Finding",
    "HasNoRecord",
    "InvalidDomainError",
    "OfflineChecker",
    "Purpose",
    "RegistryError",
    "Report",
    "Retry",
    "StaleCopyWarning",
    "Synced",
    "UsageError",
    "Verdict",
    "Verified",
    "Verifier",
    "filter_records",
    "parse_domain",
    "parse_domain_or_url",
    "verify_webhook",
]
