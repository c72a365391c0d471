"""Edge lists and object tables.

reader      decides which of the two a table is
rows        what the readers need from any table
delimited   CSV and its relatives; `separators` finds what parts the cells
plain       splits regular blocks of an edge list without a step per row
workbook    xlsx; `sheets` chooses the sheet and spells its cells
layout      finds the header and the columns; `headings` knows the usual words
edges       rows to batches of links; `edge_columns` finds their ends, `distinct` numbers those
link_values an edge list's other columns
joins       tables of nodes with tables of edges
objects     rows to objects; `columns` types each column, `spellings` reads numbers and dates
pointers    the cells of an object table that name other objects
"""
