"""The hierarchy of regions above a summary."""

revision = "0012"
down_revision = "0011"


def upgrade():
    pass


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
