"""The peer of the `ties` benchmark: strong ties and their components in NetworKit.

Arguments: a file of little-endian 32-bit pairs, the number of accounts, beta, threads, runs.
Prints the median time and what was found, as JSON. Loading the graph is not timed.
"""

import json
import statistics
import sys
import time

import networkit as nk
import numpy as np


def main() -> None:
    accounts, beta, threads, runs = map(int, sys.argv[2:])
    nk.setNumberOfThreads(threads)
    pairs = np.fromfile(sys.argv[1], dtype="<u4").reshape(-1, 2).astype(np.uint64)
    graph = nk.Graph(accounts)
    graph.addEdges((pairs[:, 0].copy(), pairs[:, 1].copy()))
    graph.indexEdges()
    times: list[float] = []
    for _ in range(runs):
        started = time.perf_counter()
        triangles = nk.sparsification.TriangleEdgeScore(graph)
        triangles.run()
        counted = time.perf_counter()
        # Copying the scores out to Python and back in is no part of the algorithm.
        threshold = nk.sparsification.GlobalThresholdFilter(
            graph, triangles.scores(), beta, True
        )
        copied = time.perf_counter()
        strong = threshold.calculate()
        components = nk.components.ConnectedComponents(strong)
        components.run()
        times.append(counted - started + time.perf_counter() - copied)
    result = {
        "seconds": statistics.median(times),
        "strong_ties": strong.numberOfEdges(),
        "components": components.numberOfComponents(),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
