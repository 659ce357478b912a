"""Converts documentation to plain text. Cameo writes whole HTML pages, and Enterprise Architect fragments."""

import html
import re

_NAMES = "a|b|big|body|br|code|div|em|font|h[1-6]|head|hr|html|i|img|li|ol|p|pre|small|span|strong|sub|sup|t[dhr]|u|ul"
_HTML_EVIDENCE = re.compile(rf"</(?:{_NAMES})>|<(?:html|br ?/?|p)>", re.I)
_PAGE = re.compile(r"<(?:html|p|br)\b", re.I)
_HEAD_END = re.compile(r"</(?:head|style)>", re.I)
_BREAK = re.compile(r"<(?:br|/?(?:p|div|li|tr|h[1-6]))\b[^<>]*>", re.I)
_TAG = re.compile(r"</?[A-Za-z!][^<>]*>")


def plain(text: str) -> str:
    """Strip the HTML from a text. A text without HTML is left alone, so that `a < b` and `List<Part>` survive."""
    if not _HTML_EVIDENCE.search(text):
        return text.replace("\r\n", "\n").strip()
    text = _HEAD_END.split(text)[-1]
    if _PAGE.search(text):
        text = " ".join(text.split())
    text = html.unescape(_TAG.sub("", _BREAK.sub("\n", re.sub(r"(?i)</t[dh]>", " ", text))))
    return "\n".join(" ".join(words) for line in text.splitlines() if (words := line.split()))
