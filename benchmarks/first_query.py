"""One filtered closure in a new process. Prints its seconds, the answer's size and the engine."""

import sys
import time

import rivals

import hyperfile_blade as hf

url, system, start, word = sys.argv[1:]
contestant = rivals.HandWritten(url) if system == "cte" else rivals.Ours(hf.connect(url), system)
started = time.perf_counter()
answer = contestant.closure(int(start), word)
print(time.perf_counter() - started, len(answer), getattr(answer, "engine", "cte"))
