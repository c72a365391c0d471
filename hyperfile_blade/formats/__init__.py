"""Files to streams of objects and back. There is no SQL here.

options     what a user can say about an input
readers     picks the reader for a path
source      opens a file or standard input, compressed or not
jsonl       the lossless exchange format
pages/      folders of HTML and Markdown
tables/     edge lists and object tables
networks/   graph files
normal_forms  joins the composed and decomposed spellings of a name
markup/     HTML and XML, parsed under guard
notices     caps repeated warnings
writers     picks the writer and replaces the file in one step
graphs      writes GraphML and DOT
table_export  writes tables of nodes and edges

Each parser is imported when an input needs it.
"""

from hyperfile_blade.formats.options import READ_FORMATS, ReadOptions
from hyperfile_blade.formats.readers import read
from hyperfile_blade.formats.writers import WRITE_FORMATS, write

__all__ = ["READ_FORMATS", "WRITE_FORMATS", "ReadOptions", "read", "write"]
