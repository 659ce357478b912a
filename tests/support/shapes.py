"""Shapes that do not end: one takes only time, and the other memory too."""

_SHAPE = """@prefix sh: <http://www.w3.org/ns/shacl#> .
<urn:x:Shape> a sh:NodeShape ; sh:targetNode <urn:x:node> ; sh:sparql [ sh:select '''SELECT $this { PATTERN }''' ] ."""
_JOIN = " ".join(
    f"{{ {' UNION '.join(f'{{ BIND({digit} AS ?{name}) }}' for digit in range(10))} }}" for name in "abcdefghijkl"
)
ENDLESS = _SHAPE.replace("PATTERN", _JOIN + " FILTER(?a + ?b + ?c + ?d + ?e + ?f + ?g + ?h + ?i + ?j + ?k + ?l < 0)")
GREEDY = _SHAPE.replace("PATTERN", _JOIN)
