"""An equation, as `keys.equations` writes it, in Word's own editable mathematics."""

import re
from collections import deque
from typing import Any

from docx.oxml import OxmlElement
from docx.oxml.ns import qn

# An opening or a closing brace; a word; a number; or any other sign.
_TOKEN = re.compile(r"[_^√]\{|\}|[A-Za-z]+|[\d.]+|.")
_SCRIPTS = {("_{",): "m:sSub", ("^{",): "m:sSup", ("_{", "^{"): "m:sSubSup"}
_PLACES = {"_{": "m:sub", "^{": "m:sup"}


def _element(tag: str, *children: Any) -> Any:
    element = OxmlElement(tag)
    element.extend(children)
    return element


def _run(token: str, in_script: bool) -> Any:
    """A word is upright, but in a subscript each of its letters is an index."""
    text = _element("m:t")
    text.text = token
    if len(token) > 1 and token.isalpha() and not in_script:
        return _element("m:r", _element("m:rPr", _element("m:nor")), text)
    return _element("m:r", text)


def _base(tokens: deque[str], in_script: bool) -> Any:
    token = tokens.popleft()
    if token == "√{":
        hidden = _element("m:degHide")
        hidden.set(qn("m:val"), "1")
        inside = _element("m:e", *_sequence(tokens, "}", in_script))
        return _element("m:rad", _element("m:radPr", hidden), _element("m:deg"), inside)
    if token == "(":
        return _element("m:d", _element("m:e", *_sequence(tokens, ")", in_script)))
    return _run(token, in_script)


def _term(tokens: deque[str], in_script: bool) -> Any:
    """With any subscript and superscript, which come in that order."""
    base = _base(tokens, in_script)
    scripts = {}
    while tokens and tokens[0] in _PLACES:
        mark = tokens.popleft()
        scripts[mark] = _element(_PLACES[mark], *_sequence(tokens, "}", True))
    if not scripts:
        return base
    return _element(_SCRIPTS[tuple(scripts)], _element("m:e", base), *scripts.values())


def _sequence(tokens: deque[str], end: str, in_script: bool) -> list[Any]:
    terms = []
    while tokens[0] != end:
        terms.append(_term(tokens, in_script))
    tokens.popleft()
    return terms


def equation(text: str) -> Any:
    """Word spaces the signs itself, so the text's own spaces are dropped."""
    tokens = deque([*(token for token in _TOKEN.findall(text) if token != " "), ""])
    return _element("m:oMathPara", _element("m:oMath", *_sequence(tokens, "", False)))
