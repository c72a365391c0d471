"""From the bytes of an imported file or a fetched page to its elements and its text.

- `document`: the way in; parses HTML, XHTML, XML or plain text
- `text`: the text and the links that a reader sees
- `charsets`, `declaration`: a text's encoding, and the one that a page declares
- `urls`: where a link leads
- `xml_tree`: builds the same kind of tree from XML
- `hazards`: proves most small pages harmless; `sandbox` caps time and memory for the others
- `depth_scan`: finds markup that nests too deep
"""
