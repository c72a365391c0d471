"""The application's tables that are kept as objects and links."""

revision = "0011"
down_revision = "0010"


def upgrade():
    pass


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
