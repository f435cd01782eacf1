"""Simulated comparisons with every kind of covariate, and their dense design written out by hand."""

import numpy as np
import pandas as pd

HOCKEY = {"first": "opponent", "second": "visitor"}
NAMES = list("ABCDE")


def tournament(seed=0, n_subjects=60, levels=5):
    """The comparisons, the arguments that go with them, and the comparisons with all covariates joined."""
    rng = np.random.default_rng(seed)
    subjects = pd.DataFrame({"who": np.arange(n_subjects), "age": rng.normal(40, 10, n_subjects)})
    objects = pd.DataFrame({"object": NAMES, "price": rng.normal(5, 2, 5)})
    both = subjects[["who"]].merge(objects[["object"]], how="cross")
    both["liking"] = rng.normal(3, 2, len(both))
    pairs = pd.DataFrame([(a, b) for a in NAMES for b in NAMES if a != b], columns=["a", "b"])
    data = subjects[["who"]].merge(pairs, how="cross").sample(frac=0.6, random_state=seed)
    data = data.assign(home=rng.choice([1, 0, -1], len(data))).reset_index(drop=True)
    wide = data.merge(subjects)
    for side in "ab":
        joined = data.merge(
            both.merge(objects), left_on=["who", side], right_on=["who", "object"], how="left"
        )
        wide[[f"liking_{side}", f"price_{side}"]] = joined[["liking", "price"]]
    latent = 0.3 * (wide.liking_a - wide.liking_b) + 0.2 * (wide.price_a - wide.price_b) + 0.4 * wide.home
    latent += 0.05 * (wide.age - 40) * ((wide.a == "A") * 1 - (wide.b == "A")) + rng.logistic(size=len(data))
    data["y"] = wide["y"] = np.searchsorted(np.arange(levels - 1) - (levels - 2) / 2, latent)
    arguments = {"first": "a", "second": "b", "subject": "who", "subjects": subjects, "objects": objects}
    return data, arguments | {"subject_objects": both.sample(frac=1, random_state=1)}, wide


def per_object(wide, first=1.0, second=1.0):
    return np.column_stack([(wide.a == name) * first - (wide.b == name) * second for name in NAMES])


def sum_coded(columns):
    return columns[:, :-1] - columns[:, -1:]


SIDES = {"first": "model_a", "second": "model_b"}


def votes(n=600, m=5, seed=0):
    """Model k has the ability k / 2, and a longer answer helps."""
    rng = np.random.default_rng(seed)
    a = rng.integers(m, size=n)
    b, length = (a + rng.integers(1, m, size=n)) % m, rng.normal(size=n)
    latent = (a - b) / 2 + 0.4 * length + rng.logistic(size=n)
    labels = np.array(["model_b", "tie (bothbad)", "tie", "model_a"])
    return pd.DataFrame(
        {
            "model_a": [f"m{k}" for k in a],
            "model_b": [f"m{k}" for k in b],
            "winner": labels[np.digitize(latent, [-0.6, 0, 0.6])],
            "length": length,
            "judge": rng.integers(40, size=n),
        }
    )
