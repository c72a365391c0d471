"""PostgreSQL itself, with no knowledge of hypertext.

- `targets`: from what the user names (URL, folder, engine, connection) to a `Session`
- `session`: statements, transactions and reconnection
- `profile`, `settings`, `cursors`: the same answers however a connection is set up, or a refusal
- `forks`: keeps a child process off its parent's connection
- `builder`: the parts from which statements are composed
- `row_stream`: many rows in bounded memory
- `interruptions`: a usable connection after Ctrl-C
- `passwords`: keeps them out of messages
- `failures`: psycopg's errors as ours
- `arrays`: NumPy arrays to and from the binary protocol
- `embedded`, `server_account`, `socket_path`: the embedded server
- `schema`: migrations, and the check that code and schema match
- `roles`: readers and writers
"""
