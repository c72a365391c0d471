"""The graphs of the query benchmark, and the three systems that answer queries on them.

Every object is named by its number and has one keyword. Each system returns the objects found.
"""

import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psycopg

import hyperfile_blade as hf

KEYWORDS = 700
CLOSURE = '{:start} [ | ^^"link" ]* | (Keyword, :word, ?)'
THREE_HOPS = '{:start} [ | ^^"link" ]3'
CLOSURE_CTE = """
WITH RECURSIVE reach (id) AS (
    SELECT %s::integer UNION SELECT e.target FROM reach r JOIN edges e ON e.source = r.id
)
SELECT id FROM reach JOIN keywords USING (id) WHERE word = %s
"""
THREE_HOPS_CTE = """
WITH RECURSIVE reach (id, depth) AS (
    SELECT %s::integer, 0
    UNION SELECT e.target, depth + 1 FROM reach r JOIN edges e ON e.source = r.id WHERE depth < 3
)
SELECT DISTINCT id FROM reach
"""


@dataclass
class Graph:
    links: np.ndarray
    words: list[str]
    file: Path

    @classmethod
    def of(cls, links, folder):
        _, dense = np.unique(links, return_inverse=True)
        links = np.random.default_rng(0).permutation(dense.reshape(-1, 2))
        words = np.random.default_rng(1).integers(KEYWORDS, size=links.max() + 1)
        file = folder / "edges.tsv"
        file.write_text("".join(f"{source}\t{target}\n" for source, target in links.tolist()))
        return cls(links, [f"k{word}" for word in words.tolist()], file)


def generated_links(objects):
    """Five links an object. Sources are uniform, and a tenth of all links go to 1% of objects."""
    rng = np.random.default_rng(7)
    drawn = objects * 5 + objects // 10
    targets = rng.permutation(objects)[(objects * rng.random(drawn) ** 2).astype(int)]
    codes = rng.permutation(np.unique(rng.integers(objects, size=drawn) * objects + targets))
    return np.column_stack(np.divmod(codes[: objects * 5], objects))


def public_links(file):
    with gzip.open(file, "rt") as lines:
        return np.unique(np.array(lines.read().split()), return_inverse=True)[1].reshape(-1, 2)


class HandWritten:
    """Integer ids in an edge table of its own, indexed in both directions."""

    def __init__(self, url):
        self.connection = psycopg.connect(url, autocommit=True)

    def load_links(self, graph):
        cursor = self.connection.execute("CREATE TABLE edges (source integer, target integer)")
        with cursor.copy("COPY edges FROM STDIN") as copy, graph.file.open("rb") as file:
            while block := file.read(1 << 20):
                copy.write(block)
        cursor.execute("CREATE UNIQUE INDEX ON edges (source, target)")
        cursor.execute("CREATE INDEX ON edges (target, source)")

    def load_words(self, graph):
        cursor = self.connection.execute(
            "CREATE TABLE keywords (id integer PRIMARY KEY, word text)"
        )
        with cursor.copy("COPY keywords FROM STDIN") as copy:
            for row in enumerate(graph.words):
                copy.write_row(row)
        cursor.execute("CREATE INDEX ON keywords (word, id)")
        cursor.execute("VACUUM ANALYZE edges, keywords")

    def closure(self, start, word):
        return self.connection.execute(CLOSURE_CTE, [start, word]).fetchall()

    def three_hops(self, start, _):
        return self.connection.execute(THREE_HOPS_CTE, [start]).fetchall()


class Ladybug:
    def __init__(self, graph, folder):
        import ladybug

        nodes = folder / "nodes.tsv"
        nodes.write_text("".join(f"{n}\t{word}\n" for n, word in enumerate(graph.words)))
        self.database = ladybug.Database()
        self.connection = ladybug.Connection(self.database)
        options = "(header=false, delim='\\t', file_format='csv')"
        for statement in (
            "CREATE NODE TABLE Page (id INT64 PRIMARY KEY, word STRING)",
            "CREATE REL TABLE link (FROM Page TO Page)",
            f"COPY Page FROM '{nodes}' {options}",
            f"COPY link FROM '{graph.file}' {options}",
            "CALL var_length_extend_max_depth=250",
        ):
            self.connection.execute(statement)
        self._words = graph.words

    def closure(self, start, word):
        found = self._rows(
            f"MATCH (s:Page {{id: {start}}})-[:link* SHORTEST 1..250]->(t:Page) "
            f"WHERE t.word = '{word}' RETURN t.id"
        )
        return found + [[start]] * (self._words[start] == word)

    def three_hops(self, start, _):
        query = f"MATCH (s:Page {{id: {start}}})-[:link* SHORTEST 1..3]->(t:Page) RETURN t.id"
        return [*self._rows(query), [start]]

    def _rows(self, query):
        return self.connection.execute(query).get_all()


class Ours:
    def __init__(self, db, engine):
        self.db, self.engine = db, engine

    def closure(self, start, word):
        return self.db.query(CLOSURE, {"start": str(start), "word": word}, engine=self.engine)

    def three_hops(self, start, _):
        return self.db.query(THREE_HOPS, {"start": str(start)}, engine=self.engine)


def numbers_in(answer):
    if isinstance(answer, hf.Result):
        return set(map(int, answer.names()))
    return {row[0] for row in answer}
