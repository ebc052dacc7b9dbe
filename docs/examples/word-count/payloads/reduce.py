"""Merges the counts of all documents, and ends the job with the commonest words."""

import json
import os
from collections import Counter
from pathlib import Path

gathered = json.loads(Path(os.environ["MN_INPUT_FILE"]).read_text(encoding="utf-8"))
total = Counter()
for message in gathered["messages"]:
    total.update(message["output"]["counts"])

commonest = sorted(total.items(), key=lambda item: (-item[1], item[0]))[:3]
report = {"documents": gathered["count"], "words": sum(total.values()), "commonest": dict(commonest)}
print(json.dumps({"complete_job": report}))
