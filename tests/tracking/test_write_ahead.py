import sqlite3
from contextlib import closing

from relp.tracking.write_ahead import write_ahead


def test_a_writer_opens_a_database_that_another_is_writing_to(tmp_path):
    with closing(sqlite3.connect(file := tmp_path / "mlflow.db")) as other:
        other.executescript("CREATE TABLE notes (text); BEGIN IMMEDIATE; INSERT INTO notes VALUES ('kept');")
        with write_ahead(file):
            other.commit()
        assert other.execute("SELECT * FROM notes").fetchall() == [("kept",)]
