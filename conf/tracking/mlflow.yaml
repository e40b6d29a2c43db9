enabled: true
uri: null  # null is SQLite, in OUTPUT_DIR/mlflow.db
experiment: relp
curve_points: 100  # of the wealth curve in the UI; the artifact has them all
