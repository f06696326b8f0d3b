"""Opens a GraphML file with NetworkX and with igraph, and prints what each has found, as JSON."""

import json
import sys

import igraph
import networkx

first = networkx.read_graphml(sys.argv[1], force_multigraph=True)
second = igraph.Graph.Read_GraphML(sys.argv[1])
ends = [[second.vs[end]["name"] for end in edge.tuple] for edge in second.es]
found = {
    "networkx": {
        "nodes": dict(first.nodes(data=True)),
        "edges": [[sorted([a, b]), it] for a, b, it in first.edges(data=True)],
    },
    "igraph": {
        "nodes": {node["name"]: node.attributes() for node in second.vs},
        "edges": [
            [sorted(pair), it.attributes()]
            for pair, it in zip(ends, second.es, strict=True)
        ],
    },
}
json.dump(found, sys.stdout)
