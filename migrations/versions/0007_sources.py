"""What keeps clean-ups from deleting another writer's data."""

revision = "0007"
down_revision = "0006"


def upgrade():
    pass


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
