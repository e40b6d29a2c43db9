enabled: true
uri: null  # null is SQLite, in OUTPUT_DIR/mlflow.db
experiment: relp
repeats: true      # a run for each noisy repeat too; turn it off for thousands of them
curve_points: 100  # of the wealth curve in the UI; the artifact has them all
