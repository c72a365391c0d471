"""Two transactions that overlap, and rules for them to meet over."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
from operations_helpers import run_sql, wait_until, with_setting

import hyperfile_blade as hf

BOOKS = """
realm books
class Book   { writer: String, author: Person }
class Person { name: String }
rule authors: B.author = P for B is Book
  ensure P is Person { name = B.writer }
"""
WRITER = ("String", "writer", "Nelson")
NOTE = ("String", "note", "mine")
WAITING = """
SELECT EXISTS (SELECT FROM pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock')
"""
GIVING_WAY = (hf.RetryError, psycopg.errors.SerializationFailure)


class Race:
    """Two clients with one isolation level, each as a database and as plain SQL."""

    def __init__(self, url, level, stack):
        self.url, self.is_fixed = url, level != "read committed"
        own = with_setting(url, "default_transaction_isolation", level)
        self.sql = [stack.enter_context(psycopg.connect(own, autocommit=True)) for _ in range(2)]
        self.first, self.second = map(hf.connect, self.sql)

    def run(self, earlier, later):
        """Commit `earlier` while `later` waits for it. Says whether `later` was committed too."""
        with ThreadPoolExecutor(1) as pool:
            with self.first.transaction():
                earlier()
                future = pool.submit(later)
                wait_until(lambda: future.done() or run_sql(self.url, WAITING)[0][0])
            try:
                future.result()
            except GIVING_WAY:
                return False
        return True
