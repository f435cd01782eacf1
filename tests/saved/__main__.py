import json

from ordinal.base.migrations import VERSION
from tests.saved import FOLDER, KINDS, chosen, fitted, predictions

for kind in KINDS:
    file = FOLDER / f"v{VERSION}" / f"{kind}.json"
    if not file.exists():
        file.parent.mkdir(exist_ok=True)
        (fit := fitted(kind)).save(file)
        expected = {
            "summary": fit.summary().as_frame().select_dtypes("number").to_numpy(float).tolist(),
            "params": chosen(fit).params.to_dict(),
            "predictions": predictions(kind, fit).to_numpy().tolist(),
        }
        file.with_suffix(".expected").write_text(json.dumps(expected) + "\n")
