"""Leaner storage for triples."""

revision = "0013"
down_revision = "0012"


def upgrade():
    pass


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
