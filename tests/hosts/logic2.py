"""python logic2.py EXTENSION ANALYZER: reads settings and input frames as JSON, and prints the frames returned."""

import importlib.util
import json
import sys
from pathlib import Path

from saleae.analyzers import AnalyzerFrame
from saleae.data import GraphTime

EPOCH = 1_700_000_000 * 10**12


def load(folder, name):
    manifest = json.loads((folder / "extension.json").read_text())
    assert manifest["apiVersion"] == "1.0.0" and {"name", "version", "author"} <= set(manifest)
    assert manifest["extensions"][name]["type"] == "HighLevelAnalyzer"
    stem, attribute = manifest["extensions"][name]["entryPoint"].split(".")
    spec = importlib.util.spec_from_file_location(stem, folder / f"{stem}.py")  # the folder is not on the path
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, attribute)


def run(analyzer, inputs):
    free = 0
    for kind, start, end, data in inputs:
        data = {key: bytes.fromhex(value) if isinstance(value, str) else value for key, value in data.items()}
        returned = analyzer.decode(AnalyzerFrame(kind, GraphTime(EPOCH + start), GraphTime(EPOCH + end), data))
        for frame in [returned] if isinstance(returned, AnalyzerFrame) else returned or []:
            assert frame.end_time._ps > frame.start_time._ps >= free, "begin must start after the previous frame"
            free = frame.end_time._ps
            assert analyzer.result_types[frame.type]["format"] == "{{{data.text}}}" and frame.data["text"]
            for value in frame.data.values():
                assert type(value) in (str, float, bool, bytes) or (type(value) is int and abs(value) < 2**63)
            yield {"type": frame.type, "start": frame.start_time._ps - EPOCH, "returned": start, **frame.data}


if __name__ == "__main__":
    assert importlib.util.find_spec("buslint") is None
    job, analyzer_class = json.load(sys.stdin), load(Path(sys.argv[1]), sys.argv[2])
    first, second = (list(run(analyzer_class(job["settings"]), job["frames"])) for _ in range(2))
    assert first == second, "Logic 2 makes several instances, so no state may outlive one"
    json.dump(first, sys.stdout)
