"""The core's evaluator, over the sites."""

from hyperfile_blade.backends.evaluator import Evaluator
from hyperfile_blade.sites.frontiers import Reader
from hyperfile_blade.sites.graph import SiteGraph
from hyperfile_blade.sites.triples import TripleSets


class Evaluation(Evaluator):
    def __init__(self, reader: Reader, triples: TripleSets) -> None:
        super().__init__(SiteGraph(reader, triples), reader.arguments)
