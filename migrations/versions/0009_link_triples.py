"""A link's own triples."""

from alembic import op

revision = "0009"
down_revision = "0008"

# A packed link has no row for a foreign key to refer to, so triggers do that work.
STATEMENTS = """
CREATE TABLE hyperfile.link_values (
    object bigint NOT NULL,
    target bigint NOT NULL,
    link integer NOT NULL,
    attribute integer NOT NULL,
    fingerprint bytea NOT NULL,
    string text COLLATE "C",
    number numeric,
    date date,
    blob bytea,
    time timestamptz,
    boolean boolean,
    sources integer[],
    CONSTRAINT one_value CHECK (num_nonnulls(string, number, date, blob, time, boolean) = 1),
    CONSTRAINT value_in_range CHECK (abs(number) < 1e1000 AND min_scale(number) <= 1000
        AND date BETWEEN DATE '0001-01-01' AND DATE '9999-12-31'
        AND time BETWEEN '0001-01-01 00:00+00' AND '9999-12-31 23:59:59.999999+00'),
    PRIMARY KEY (object, link, target, attribute, fingerprint)
);

ALTER TABLE hyperfile.link_values
    ALTER blob SET STORAGE EXTERNAL, ALTER fingerprint SET STORAGE PLAIN,
    ALTER object SET (n_distinct = -0.2), ALTER target SET (n_distinct = -0.2)
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
