"""Prints what scikit-learn makes of the held-out rows of a scores.csv, as JSON."""

import csv
import json
import sys

import numpy as np
from sklearn import metrics

with open(sys.argv[1]) as file:
    rows = [row for row in csv.DictReader(file) if row["part"] == "held_out"]
truth = np.array([int(row["abusive"]) for row in rows])
found = {}
for name in sys.argv[2:]:
    scores = [float(row[name]) for row in rows]
    flags = [int(row.get(f"{name}_flagged", 0)) for row in rows]
    precision, recall, thresholds = metrics.precision_recall_curve(truth, scores)
    found[name] = {
        "auc": metrics.roc_auc_score(truth, scores),
        "average_precision": metrics.average_precision_score(truth, scores),
        "precision": metrics.precision_score(truth, flags, zero_division=0),
        "recall": metrics.recall_score(truth, flags),
        "curve": np.column_stack([thresholds, precision[:-1], recall[:-1]])[
            ::-1
        ].tolist(),
    }
chance = np.array([float(row["probability"]) for row in rows])
bins = np.array_split(np.argsort(chance, kind="stable"), 10)
error = np.mean([abs(chance[part].mean() - truth[part].mean()) for part in bins])
json.dump({"rankings": found, "calibration_error": error}, sys.stdout)
