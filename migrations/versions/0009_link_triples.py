"""A link's own triples."""

revision = "0009"
down_revision = "0008"


def upgrade():
    pass


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
