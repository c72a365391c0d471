"""The hierarchy of regions above a summary."""

from alembic import op

revision = "0012"
down_revision = "0011"

# Members have no foreign key to objects, which would slow every deletion. The views join them.
STATEMENTS = """
CREATE TABLE hyperfile.region_settings (
    summary integer PRIMARY KEY REFERENCES hyperfile.summaries ON DELETE CASCADE,
    all_links boolean NOT NULL,
    folders boolean NOT NULL,
    key text,
    tree text
);

CREATE TABLE hyperfile.region_tree (
    summary integer NOT NULL,
    region integer NOT NULL,
    level integer NOT NULL,
    is_navigation boolean NOT NULL,
    path integer[] NOT NULL,
    label text NOT NULL,
    targets integer[] NOT NULL,
    links bigint[] NOT NULL,
    PRIMARY KEY (summary, region)
);

CREATE TABLE hyperfile.region_members (
    object bigint NOT NULL,
    summary integer NOT NULL,
    region integer NOT NULL,
    PRIMARY KEY (object, summary)
);

CREATE INDEX region_members_by_region ON hyperfile.region_members (summary, region)
"""


def upgrade():
    for statement in STATEMENTS.split(";\n"):
        op.execute(statement)


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
