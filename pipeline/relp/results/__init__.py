"""What a run leaves on disk. The files are the record, and MLflow is a view of them."""
