"""Names as the registry spells them. A name that is spelled differently would get a false "no record"."""

import re

from ada_url import URL, SchemeType

from .errors import UsageError

MAX_NAME_LENGTH = 253
_MAX_LABEL_LENGTH = 63
_MAX_INPUT_LENGTH = 2048

# What JavaScript trims. Python's own set lacks the byte-order mark, and has five controls more.
_SPACE = "\t\n\v\f\r \xa0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff" + "".join(map(chr, range(0x2000, 0x200B)))
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://")
_URL_MARK = re.compile(r"[/:?#]")
_SEPARATOR_IN_HOST = re.compile(r"[^/]*/[/\\]*(?![/\\])[^/\\?#\t\n\r ,;|]*([\t\n\r ,;|])")
_NOT_IN_HOST = re.compile(r"[/:?#@\\]")
_HIDDEN = re.compile(r"[%\x00-\x20\x7f-\x9f]")
_STRAY = re.compile(r"[^a-z0-9_.-]")
_NUMBER = re.compile(r"[0-9]+|0x[0-9a-f]*")
# With a hyphen at its end a label encodes plain ASCII, which Node.js 20 lets pass.
_PUNYCODE = re.compile(r"xn--(.*[^-])?")
_SURROGATE = re.compile("[\ud800-\udfff]")

_IS_ADDRESS = "an IP address is not a domain name"


class InvalidDomainError(UsageError):
    """The text names no domain. The message says why."""


def _host_of(url: str) -> str | None:
    """The WHATWG URL parser applies UTS 46, non-transitional."""
    try:
        parsed = URL(url if url.isascii() else _SURROGATE.sub("\ufffd", url))
    except ValueError:
        return None
    host = parsed.hostname
    if "xn--" in host and parsed.scheme_type != SchemeType.NOT_SPECIAL:
        # Node.js 20 refuses bad punycode. This newer parser looks for it only beside a label that is not ASCII.
        encoded = filter(_PUNYCODE.fullmatch, host.split("."))
        if not all(URL.can_parse(f"http://ä.{label}") for label in encoded):
            return None
    return host


def _is_ipv4(name: str) -> bool:
    return _NUMBER.fullmatch(name.rpartition(".")[2]) is not None


def _explain_url(text: str) -> str:
    host = _host_of(text if "://" in text else f"http://{text.removeprefix('//')}") or ""
    if host.startswith("[") or _is_ipv4(host) or _host_of(f"http://[{text}]"):
        return _IS_ADDRESS
    advice = f": send {host.removesuffix('.')}" if host else ""
    return f"a domain has no scheme, user, port or path{advice}"


def _problem_with(name: str) -> str | None:
    if "*" in name:
        return 'wildcards are not supported: scope "domain" covers every name below a domain'
    if stray := _STRAY.search(name):
        return f"a domain cannot contain {stray[0]!r}"
    if len(name) > MAX_NAME_LENGTH:
        return f"a domain has at most {MAX_NAME_LENGTH} characters"
    labels = name.split(".")
    if "" in labels:
        return "a domain cannot have an empty label (a leading dot, or two dots in a row)"
    if max(map(len, labels)) > _MAX_LABEL_LENGTH:
        return f"each label of a domain has at most {_MAX_LABEL_LENGTH} characters"
    if _is_ipv4(name):
        return _IS_ADDRESS
    if len(labels) == 1:
        return f"{name} is a single label: a domain has at least two, as in example.com"
    return None


def parse_domain(text: str) -> str:
    """Normalises a name as a crawl contains it: any case, Unicode, underscores, surrounding space, a trailing dot."""
    if len(text.encode("utf-16-le", "surrogatepass")) > 2 * _MAX_INPUT_LENGTH:
        raise InvalidDomainError(f"a domain has at most {MAX_NAME_LENGTH} characters")
    text = text.strip(_SPACE)
    if not text:
        raise InvalidDomainError("the domain is empty")
    if _NOT_IN_HOST.search(text):
        raise InvalidDomainError(_explain_url(text))
    # The URL parser would drop or decode these, and so answer for a name that nobody asked about.
    if hidden := _HIDDEN.search(text):
        raise InvalidDomainError(f"a domain cannot contain {hidden[0]!r}")
    host = text.lower() if text.isascii() else _host_of(f"http://{text}")
    if host is None:
        raise InvalidDomainError("this is not a valid internationalised domain name")
    domain = host.removesuffix(".")
    if problem := _problem_with(domain):
        raise InvalidDomainError(problem)
    return domain


def parse_domain_or_url(text: str) -> str:
    """Like `parse_domain`, but also takes a URL, or a host with a port or path."""
    if not isinstance(text, str):
        # A data set's missing value.
        raise InvalidDomainError(f"a domain is text, not {type(text).__name__}")
    text = text.strip(_SPACE)
    if not _URL_MARK.search(text):
        return parse_domain(text)
    url = text if _SCHEME.match(text) else f"http://{text.removeprefix('//')}"
    # The URL parser would join "a.example<tab>200", and read "a.example,me@b.example" as b.example.
    if stray := _SEPARATOR_IN_HOST.match(url):
        raise InvalidDomainError(f"a domain cannot contain {stray[1]!r}")
    host = _host_of(url)
    return parse_domain(text if host is None else host)


def self_and_ancestors(domain: str) -> list[str]:
    """The name and each ancestor that could hold an opt-out, nearest first. A top-level label never can."""
    names = []
    while "." in domain:
        names.append(domain)
        domain = domain.partition(".")[2]
    return names


def covers(record_domain: str, scope: str, domain: str) -> bool:
    return record_domain == domain or (scope == "domain" and domain.endswith(f".{record_domain}"))
