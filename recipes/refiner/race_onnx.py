"""Race the refining network in NumPy against ONNX Runtime, on one thread.

python -m recipes.refiner.race_onnx MIX --instruments A,B,...

It needs `onnx` and `onnxruntime`.
"""

import argparse
import importlib
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from onnx import helper, numpy_helper

import chisep
from chisep.audio.stems.refining import network
from chisep.audio.stems.refining.network import DILATIONS, Weights, quarters_heard

REPEATS = 3


def onnx_model(weights: Weights, inputs: dict[str, np.ndarray]) -> bytes:
    """Write `run_network` as a graph."""
    nodes, constants = [], []

    def node(kind: str, *operands: str | np.ndarray | list[int], **attributes: object) -> str:
        names = []
        for operand in operands:
            if not isinstance(operand, str):
                constants.append(numpy_helper.from_array(np.array(operand), f"c{len(constants)}"))
            names.append(operand if isinstance(operand, str) else constants[-1].name)
        nodes.append(helper.make_node(kind, names, [f"n{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def columns(values: str, start: int, stop: int) -> str:
        return node("Slice", values, [start], [stop], [1])

    width = len(weights["out"])
    half = width // 2
    both = node("Gemm", "features", weights["embed"], weights["embed_bias"], transA=1)
    state = node("Mul", columns(both, 0, width), node("Relu", columns(both, width, 2 * width)))
    for layer in range(len(DILATIONS)):
        own, near, rivals, chords = np.split(weights["hear"][layer], [width, 2 * width, -half])
        loud = node("Mul", columns(state, half, width), "loudness")
        sums = node("ScatterND", "zeros", node("Unsqueeze", "chord", [1]), loud, reduction="add")
        hidden = node("Gather", node("Gemm", sums, chords, weights["hear_bias"][layer]), "chord")
        quarters = node("Reshape", node("Pad", state, [0, 0, 1, 0]), [-1, width // 4])
        around = node("Reshape", node("Gather", quarters, f"heard{layer}"), [-1, width])
        rival = node("Gather", columns(state, 0, half), "rival")
        for values, matrix in ((state, own), (around, near), (rival, rivals)):
            hidden = node("Gemm", values, matrix, hidden)
        state = node("Gemm", node("Relu", hidden), weights["merge"][layer], state)
    result = node("Gemm", state, weights["out"], weights["out_bias"])

    def describe(name: str, like: np.ndarray) -> object:
        kind = helper.np_dtype_to_tensor_dtype(like.dtype)
        return helper.make_tensor_value_info(name, kind, [None] * like.ndim)

    given = [describe(*each) for each in inputs.items()]
    graph = helper.make_graph(
        nodes, "refiner", given, [describe(result, weights["out"])], constants
    )
    model = helper.make_model(graph, ir_version=9, opset_imports=[helper.make_opsetid("", 18)])
    return model.SerializeToString()


def record_calls(mix: Path, instruments: str) -> list[tuple]:
    """Separate ``mix``, and return the arguments of every call of the network."""
    calls, run = [], network.run_network
    network.run_network = lambda *arguments: calls.append(arguments) or run(*arguments)
    chisep.separate(mix, instruments=instruments)
    network.run_network = run
    return calls


def timed(work: Callable[[], object]) -> tuple[float, object]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mix", type=Path)
    parser.add_argument("--instruments")
    args = parser.parse_args()
    calls, weights = record_calls(args.mix, args.instruments), network.load_weights()
    feeds = [
        {
            "features": features,
            "loudness": loudness[:, None],
            "zeros": np.zeros((links.chord[-1] + 1, len(weights["out"]) // 2), np.float32),
            "chord": links.chord,
            "rival": links.rival,
            **{f"heard{layer}": quarters_heard(links, layer) for layer in range(len(DILATIONS))},
        }
        for features, links, loudness, _ in calls
    ]
    model = onnx_model(weights, feeds[0])
    importing, runtime = timed(lambda: importlib.import_module("onnxruntime"))
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    loading, session = timed(lambda: runtime.InferenceSession(model, options))
    runners = {
        "NumPy": lambda: [network.run_network(*call) for call in calls],
        "ONNX Runtime": lambda: [session.run(None, feed)[0] for feed in feeds],
    }
    rounds = [[timed(runner) for runner in runners.values()] for _ in range(REPEATS)]
    np.testing.assert_allclose(*(np.vstack(outputs) for _, outputs in rounds[0]), atol=1e-3)
    for name, runs in zip(runners, zip(*rounds, strict=True), strict=True):
        print(f"{name}: {min(seconds for seconds, _ in runs):.2f} CPU seconds")
    print(f"ONNX Runtime needs {importing + loading:.2f} more to start.")


if __name__ == "__main__":
    main()
