"""No table changes. The files in sql/ let writers supply fingerprints, and write in one call."""

revision = "0013"
down_revision = "0012"


def upgrade():
    pass


def downgrade():
    raise RuntimeError("the functions of the revision before cannot be brought back")
