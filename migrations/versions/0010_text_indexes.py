"""Full-text indexes, and each key's language."""

revision = "0010"
down_revision = "0009"


def upgrade():
    pass


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
