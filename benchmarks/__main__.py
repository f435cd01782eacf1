import importlib
import sys

SUITES = ["clm", "surveys", "inference", "clmnet", "races", "pairs", "drift", "goals", "clmm", "cluster"]

if __name__ == "__main__":
    for suite in sys.argv[1:] or SUITES:
        print(
            f"\n## {suite}\n\n| work | ordinal | peer | its time | ratio | largest difference |\n"
            + "| --- " * 6
            + "|"
        )
        importlib.import_module(f"benchmarks.{suite}").run()
