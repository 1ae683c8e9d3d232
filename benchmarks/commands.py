"""Time of whole commands on 150 children, as a multiple of a scikit-learn script's. Run it alone.

Run: BAYESTREE_DATA=FOLDER python benchmarks/commands.py

Each job is a new process, so its imports count. All may use every core.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from shared import AGE_TABLES, print_table, read, seconds

PATH, AGE = AGE_TABLES["children"]
SCRIPT = f"""
import joblib
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
X = pd.read_csv("cohort.csv")
ages = X.pop("{AGE}")
joblib.dump(RandomForestRegressor(500, n_jobs=-1, random_state=0).fit(X, ages), "forest.joblib")
"""
COMMANDS = {
    "`fit --age`": f"fit cohort.csv --target {AGE} --age --age-unit years -o age.nc",
    "`assess`, five cases": "assess age.nc cases.csv -o verdicts.csv",
    "`report`, five cases": "report age.nc cases.csv -o report.html",
}


def main(folder):
    children = read(PATH).sample(155, random_state=0)
    children[:150].to_csv(folder / "cohort.csv", index=False)
    children[150:].to_csv(folder / "cases.csv", index=False)

    def python(*arguments):
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)

    jobs = {"the script": partial(python, "-c", SCRIPT)}
    for name, command in COMMANDS.items():
        jobs[name] = partial(python, "-m", "bayestree", *command.split())
    seconds(jobs, 1)  # compiles, and fills the disk's cache
    times = seconds(jobs, 7)
    print_table(
        ["job", "time", "÷ the script"],
        ([name, f"{t:.1f} s", f"{t / times['the script']:.2f}"] for name, t in times.items()),
    )


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
