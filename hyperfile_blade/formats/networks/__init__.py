"""Graph files.

catalogue   tells the formats apart, and names those that are not read
graph       nodes and edges to records and batches of links
attributes  values to typed triples
xml_graphs  GraphML and GEXF
lines       Pajek, Matrix Market, DIMACS, TGF and NetworkX's lists
tokens      the scanner of `gml` and `dot`
node_link   JSON with a list of nodes and one of edges
rdf         N-Triples, N-Quads, Turtle and TriG
parquet     a table of nodes or of edges
"""
