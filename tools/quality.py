"""How useful the answers are: three tasks with known answers, beside simple baselines."""

import argparse
import tempfile
from pathlib import Path

from tools.graphs import DEFAULT_FOLDER, find_graph
from tools.tasks.coauthors import suggest_coauthors
from tools.tasks.films import recommend_films
from tools.tasks.papers import classify_papers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where ca-GrQc is")
    parser.add_argument(
        "--tasks",
        type=Path,
        default=DEFAULT_FOLDER.parent / "tasks",
        help="a folder with movielens/ratings.csv, cora/edges.txt and cora/classes.txt",
    )
    arguments = parser.parse_args()
    if not all((arguments.tasks / name).is_dir() for name in ("movielens", "cora")):
        raise SystemExit(f"{arguments.tasks} needs the folders movielens and cora. Give --tasks")
    print("| Task | Method | Score |\n|---|---|--:|")
    with tempfile.TemporaryDirectory() as name:
        for task, rows in {
            "Films": recommend_films(arguments.tasks / "movielens", Path(name)),
            "Co-authors": suggest_coauthors(find_graph("ca-GrQc", arguments.folder).path, Path(name)),
            "Papers": classify_papers(arguments.tasks / "cora", Path(name)),
        }.items():
            for position, (method, score) in enumerate(rows):
                print(f"| {'' if position else task} | {method} | {score:.3f} |", flush=True)


if __name__ == "__main__":
    main()
