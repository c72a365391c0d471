"""Finds a cheap summary of a graph. Needs no database.

summariser      the entry point
schedules       how each effort combines the methods
arguments       checks what the caller gave
graph           the links as adjacency arrays
rows            a hash table of link counts for each cluster
partition       clusters, their blocks, and what the blocks save
moves           the exact price of moving one node, and the move itself
similarity      twins and MinHash
greedy_merge, annealer, kernighan_lin, overlap     one method each
relations       from a partition to the four relations
run             threads, the time budget and progress
compiler, random_keys                              Numba's settings and random numbers
"""

from hyperfile_blade.ace.search.arguments import EFFORTS, METHODS
from hyperfile_blade.ace.search.run import Progress
from hyperfile_blade.ace.search.summariser import summarise

__all__ = ["EFFORTS", "METHODS", "Progress", "summarise"]
