"""Random formulas, read by R's terms() and by us. Running this module needs R, and rewrites terms.json."""

import json
import random
import subprocess
import warnings
from pathlib import Path

from ordinal.formula.syntax import label, parse, updated

STORED = Path(__file__).with_name("terms.json")
COLUMNS = list("abcde")
SCRIPT = """
data <- data.frame(y = 1, a = 1, b = 1, c = 1, d = 1, e = 1)
for (line in strsplit(readLines("stdin"), ";")) {
  f <- as.formula(line[1])
  if (length(line) > 1) f <- update(f, as.formula(line[2]))
  t <- suppressWarnings(terms(f, data = data))
  offsets <- as.character(attr(t, "variables"))[1 + attr(t, "offset")]
  cat(attr(t, "term.labels"), ";", sort(offsets), ";", attr(t, "intercept"), "\\n")
}
"""


def expression(rng, depth, leaves):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(leaves)
    left, kind = expression(rng, depth - 1, leaves), rng.random()
    if kind < 0.1:
        return f"({left})^{rng.choice('234')}"
    if kind < 0.14:
        return f"-{left}"
    text = f"{left} {rng.choice([*'++++--**::/', '%in%'])} {expression(rng, depth - 1, leaves)}"
    return f"({text})" if rng.random() < 0.5 else text


def case(rng):
    """A formula, and perhaps an update of it."""
    leaves = [*COLUMNS * 2, "log(a)", "0", "1", "-1"]
    offset = rng.choice(["", "", "", " + offset(o)", " + offset(o) + offset(p)"])
    if rng.random() < 0.7:
        return [f"y ~ {expression(rng, rng.randint(1, 4), [*leaves, '.'])}{offset}"]
    new = f"{rng.choice(['.', 'e', '0', '1'])} {rng.choice('+-')} {expression(rng, 2, [*leaves, *'...'])}"
    return [f"y ~ {expression(rng, 2, leaves)}", f". ~ {new}{offset}"]


def ours(formulas):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = parse(updated(*formulas) if len(formulas) > 1 else formulas[0], COLUMNS)
    return [list(map(label, parsed.terms)), sorted(parsed.offsets), parsed.intercept]


def agrees(formulas, answer):
    """R's update() respells its result, which can reorder the variables within an interaction."""
    found = ours(formulas)
    if len(formulas) == 1:
        return found == answer
    terms = [[set(term.split(":")) for term in labels] for labels in (found[0], answer[0])]
    return terms[0] == terms[1] and found[1:] == answer[1:]


if __name__ == "__main__":
    rng = random.Random(0)
    cases = [case(rng) for _ in range(20_000)]
    text = "".join(";".join(formulas) + "\n" for formulas in cases)
    lines = subprocess.check_output(["Rscript", "-e", SCRIPT], input=text, text=True).splitlines()
    answers = [[t.split(), o.split(), i.strip() == "1"] for t, o, i in (line.split(";") for line in lines)]
    pairs = list(zip(cases, answers, strict=True))
    wrong = sorted((pair for pair in pairs if not agrees(*pair)), key=lambda pair: len(str(pair[0])))
    for formulas, answer in wrong[:15]:
        print(formulas, "R:", answer, "ours:", ours(formulas))
    print(f"{len(wrong)} of {len(cases)} differ")
    STORED.write_text(json.dumps(pairs[:400], separators=(",", ":")) + "\n")
