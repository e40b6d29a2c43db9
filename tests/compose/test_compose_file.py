"""What can be told of docker-compose.yml without running it."""

from pathlib import PurePosixPath

from support.compose import compose_file


def test_the_database_stays_at_the_top_of_its_volume_with_any_image():
    postgres = compose_file()["services"]["postgres"]
    folder = postgres["environment"]["PGDATA"]
    assert postgres["volumes"] == [f"database:{folder}"]  # where existing volumes have their files
    assert not PurePosixPath(folder).is_relative_to("/var/lib/postgresql")  # each image has its own rules there
    assert "user" not in postgres  # a new volume at a folder that the image lacks belongs to root


def test_every_volume_belongs_to_a_service_without_a_profile():
    """Compose 2's `down --volumes` leaves out the volumes that only the services of a profile have."""
    project = compose_file()
    always_on = [service for service in project["services"].values() if "profiles" not in service]
    mounted = {mount.partition(":")[0] for service in always_on for mount in service.get("volumes", ())}
    assert mounted == project["volumes"].keys()
