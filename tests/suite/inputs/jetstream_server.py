"""Stands in for Jetstream: serves the events in a file, and drops the first connection.

Prints its port. It honours `cursor`, so a client that resumes too late loses events.
On the path of v2 it sends the file's frames as they are.
"""

import json
import sys
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from websockets.sync.server import serve

events = Path(sys.argv[1]).read_text(encoding="utf-8").splitlines()
connections = 0


def replay(connection):
    global connections
    connections += 1
    if "/xrpc/" in connection.request.path:
        for line in events:
            connection.send(line)
        return
    query = parse_qs(urlsplit(connection.request.path).query)
    wanted = query["wantedCollections"] + [None]
    # Without a cursor, a later connection starts at the live end.
    cursor = int(query.get("cursor", [0 if connections == 1 else 1 << 62])[0])
    for line in events[: len(events) // 2] if connections == 1 else events:
        event = json.loads(line)
        collection = event.get("commit", {}).get("collection")
        if event["time_us"] >= cursor and collection in wanted:
            connection.send(line)
    if connections > 1:
        for _ in connection:
            pass


with serve(replay, "127.0.0.1", 0) as server:
    print(server.socket.getsockname()[1], flush=True)
    server.serve_forever()
