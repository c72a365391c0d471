"""Ladybug, igraph and SciPy on the everyday pages. All three keep them in this process's memory."""

import csv

import igraph
import ladybug
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order


class Ladybug:
    def __init__(self, site, folder):
        self._files = folder / "pages.csv", folder / "links.csv"
        for path, rows in zip(self._files, (site.pages, site.named_links()), strict=True):
            with path.open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        self._database = ladybug.Database()
        self._connection = ladybug.Connection(self._database)
        self._rows(
            "CREATE NODE TABLE Page "
            "(name STRING PRIMARY KEY, title STRING, keyword STRING, size INT64, written DATE)"
        )
        self._rows("CREATE REL TABLE link (FROM Page TO Page)")
        self._rows("CALL var_length_extend_max_depth=250")

    def load_pages(self):
        self._rows(f"COPY Page FROM '{self._files[0]}' (header=false)")

    def load_links(self):
        self._rows(f"COPY link FROM '{self._files[1]}' (header=false)")

    def create(self, name, title, targets):
        self._rows(
            "CREATE (s:Page {name: $name, title: $title}) WITH s UNWIND $targets AS target "
            "MATCH (t:Page {name: target}) CREATE (s)-[:link]->(t)",
            name=name,
            title=title,
            targets=targets,
        )

    def values(self, name):
        query = "MATCH (s:Page {name: $name}) RETURN s.title, s.keyword, s.size, s.written"
        return self._rows(query, name=name)[0]

    def backlinks(self, name):
        query = "MATCH (s:Page {name: $name})<-[:link]-(t:Page) RETURN t.name, t.title"
        return self._rows(query, name=name)

    def two_hops(self, name):
        return self._rows(
            "MATCH (s:Page {name: $name})-[:link]->(:Page)-[:link]->(t:Page) "
            "RETURN DISTINCT t.name, t.title",
            name=name,
        )

    def closure(self, name):
        return self._reached("true", "t.name, t.title", name=name)

    def filtered(self, name, word):
        return [
            row[0] for row in self._reached("t.keyword = $word", "t.name", name=name, word=word)
        ]

    def _reached(self, test, columns, **parameters):
        return self._rows(
            "MATCH (s:Page {name: $name})-[:link* SHORTEST 1..250]->(t:Page) "
            f"WHERE {test} AND t.name <> $name RETURN {columns} "
            f"UNION ALL MATCH (t:Page {{name: $name}}) WHERE {test} RETURN {columns}",
            **parameters,
        )

    def _rows(self, query, **parameters):
        return self._connection.execute(query, parameters).get_all()


class _Library:
    """It knows only the links, so Python's lists hold the values."""

    def __init__(self, site):
        self._pages = site.pages
        self._numbers = {page.name: number for number, page in enumerate(site.pages)}
        self._keywords = np.array([page.keyword for page in site.pages])

    def backlinks(self, name):
        return self._titles(self._before(self._numbers[name]))

    def two_hops(self, name):
        middles = self._after(self._numbers[name])
        return self._titles({end for middle in middles for end in self._after(middle)})

    def closure(self, name):
        return self._titles(self._reach(self._numbers[name]).tolist())

    def filtered(self, name, word):
        reached = self._reach(self._numbers[name])
        return [self._pages[n].name for n in reached[self._keywords[reached] == word].tolist()]

    def _titles(self, numbers):
        return [self._pages[number][:2] for number in numbers]


class Igraph(_Library):
    def __init__(self, site):
        super().__init__(site)
        self._graph = igraph.Graph(len(site.pages), site.links, directed=True)
        self._before, self._after = self._graph.predecessors, self._graph.successors

    def _reach(self, start):
        return np.array(self._graph.subcomponent(start, "out"))


class Scipy(_Library):
    def __init__(self, site):
        super().__init__(site)
        shape = (len(site.pages),) * 2
        self._links = sparse.csr_array((np.ones(len(site.links)), site.links.T), shape)
        self._backwards = self._links.T.tocsr()

    def _before(self, number):
        return _row(self._backwards, number)

    def _after(self, number):
        return _row(self._links, number)

    def _reach(self, start):
        return breadth_first_order(self._links, start, return_predecessors=False)


def _row(matrix, number):
    return matrix.indices[matrix.indptr[number] : matrix.indptr[number + 1]].tolist()
