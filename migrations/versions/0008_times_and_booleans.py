"""Two more kinds of value."""

revision = "0008"
down_revision = "0007"


def upgrade():
    pass


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
