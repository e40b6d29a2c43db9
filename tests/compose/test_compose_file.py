"""What can be told of docker-compose.yml without running it."""

from pathlib import PurePosixPath

import yaml

from support.requirements import ROOT


def test_the_database_stays_at_the_top_of_its_volume_with_any_image():
    postgres = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["postgres"]
    folder = postgres["environment"]["PGDATA"]
    assert postgres["volumes"] == [f"database:{folder}"]  # where existing volumes have their files
    assert not PurePosixPath(folder).is_relative_to("/var/lib/postgresql")  # each image has its own rules there
    assert "user" not in postgres  # a new volume at a folder that the image lacks belongs to root
