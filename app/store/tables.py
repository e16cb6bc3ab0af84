"""The core tables, as the queries see them. Indexes and constraints are in the migrations."""

from geoalchemy2 import Geography
from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    Integer,
    MetaData,
    Table,
    Text,
    Uuid,
)
from sqlalchemy.dialects.postgresql import TSTZRANGE

metadata = MetaData()

installation = Table(
    "installation",
    metadata,
    Column("h3_resolution", Integer),
    Column("layer_height_m", Double),
    Column("horizontal_separation_m", Double),
    Column("vertical_separation_m", Double),
    Column("salt", Uuid),
)

intents = Table(
    "intents",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("number", BigInteger),
    Column("operator", Text),
    Column("name", Text),
    Column("version", Integer),
    Column("state", Text),
    Column("priority", Integer),
    Column("auto_replan", Boolean),
    Column("starts_at", DateTime(timezone=True)),
    Column("ends_at", DateTime(timezone=True)),
    Column("updated_at", DateTime(timezone=True)),
    Column("lower_m", Double),
    Column("upper_m", Double),
    Column("footprint", Geography(spatial_index=False)),
    Column("document", JSON),
)

pending_changes = Table(
    "pending_changes",
    metadata,
    Column("intent_id", Uuid, primary_key=True),
    Column("version", Integer),
    Column("attempt", Uuid),
    Column("began_at", DateTime(timezone=True)),
)

voxels = Table(
    "voxels",
    metadata,
    Column("intent_id", Uuid),
    Column("version", Integer),
    Column("priority", Integer),
    Column("exclusive", Boolean),
    Column("cell", BigInteger),
    Column("layer", Integer),
    Column("period", TSTZRANGE),
    Column("first_volume", Integer),
    Column("last_volume", Integer),
)

volumes = Table(
    "volumes",
    metadata,
    Column("number", BigInteger, primary_key=True),
    Column("holder_kind", Text),
    Column("holder_id", Uuid),
    Column("version", Integer),
    Column("priority", Integer),
    Column("restriction", Text),
    Column("name", Text),
    Column("identifier", Text),
    Column("shape", Geography(spatial_index=False)),
    Column("radius_m", Double),
    Column("envelope", Geography(spatial_index=False)),
    Column("lower_m", Double),
    Column("upper_m", Double),
    Column("period", TSTZRANGE),
    Column("document", JSON),
    Column("off_nominal", Boolean),
)

marks = Table(
    "marks",
    metadata,
    Column("intent_id", Uuid, primary_key=True),
    Column("holder_id", Uuid, primary_key=True),
    Column("advisory", Boolean),
    Column("conflict", JSON),
)

constraints = Table(
    "constraints",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("number", BigInteger),
    Column("version", Integer),
    Column("owner", Text),
    Column("source", Text),
    Column("name", Text),
    Column("restriction", Text),
    Column("identifier", Text),
    Column("message", Text),
    Column("area", JSON(none_as_null=True)),
    Column("updated_at", DateTime(timezone=True)),
)

events = Table(
    "events",
    metadata,
    Column("id", BigInteger, primary_key=True),
    Column("at", DateTime(timezone=True)),
    Column("kind", Text),
    Column("subject_id", Uuid),
    Column("operator", Text),
    Column("detail", JSON),
)
