"""Counts the words of one document."""

import json
import os
import re
import sys
from collections import Counter
from pathlib import Path

request = json.loads(Path(os.environ["MN_INPUT_FILE"]).read_text(encoding="utf-8"))
text = Path(sys.argv[1], request["document"]).read_text(encoding="utf-8")

print(json.dumps({"counts": Counter(re.findall(r"\w+", text.lower()))}))
