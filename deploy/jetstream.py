#!/usr/bin/env python3
"""Prints Bluesky's Jetstream, one event a line, for `kithgraph send -`. Needs the websockets package.

After a lost connection it asks again from a little before the last event. kithgraph knows the
events that then come twice. If the server no longer has them, standard error says so.
"""

import argparse
import json
import sys
import time
from datetime import datetime
from urllib.parse import urlencode, urlsplit

from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException
from websockets.sync.client import connect

COLLECTIONS = {
    "follow": "app.bsky.graph.follow",
    "repost": "app.bsky.feed.repost",
    "post": "app.bsky.feed.post",
    "like": "app.bsky.feed.like",
    "block": "app.bsky.graph.block",
}
# Servers see an event at slightly different times, and the next connection may reach another.
OVERLAP_SECONDS = 5
LONGEST_PAUSE_SECONDS = 30
# The network is never quiet for this long, so a later first event means that some are missing.
GAP_SECONDS = 60
REMEDY = "load the missing follows and posts from a backfill, such as Tap's"


def address(url: str, collections: list[str], since: float | None) -> str:
    """Both versions take a time in microseconds as their cursor."""
    parts = urlsplit(url)
    name = "collections" if "/xrpc/" in parts.path else "wantedCollections"
    query = [(name, collection) for collection in collections]
    if since is not None:
        query.append(("cursor", str(int(since * 1e6))))
    return url + ("&" if parts.query else "?") + urlencode(query)


def witnessed(message: str) -> float | None:
    """When the server saw the event, in Unix seconds. A notice has no time."""
    try:
        event = json.loads(message)
        if "time_us" in event:
            return float(event["time_us"]) / 1e6
        # An operator's import may have put an older time in `time`.
        written = event["payload"].get("witnessedAt") or event["payload"]["time"]
        return datetime.fromisoformat(written).timestamp()
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def notice(message: str) -> str | None:
    """What a v2 server says about the stream itself, such as OutdatedCursor or ConsumerTooSlow."""
    try:
        frame = json.loads(message)
        if frame["$type"] == "error":
            name, body = frame["error"], frame
        elif frame["payload"]["$type"].endswith("#info"):
            name, body = frame["payload"]["name"], frame["payload"]
        else:
            return None
        said = f"the server says {name} ({body.get('message') or 'no details'})"
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
    if name == "OutdatedCursor":
        return f"{said}: it no longer has all the events that were asked for; {REMEDY}"
    return said


def gap(asked: float, first: float) -> str:
    start, end = (
        time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(moment))
        for moment in (asked, first)
    )
    return f"the events from {start} to {end} are missing, as the server began later; {REMEDY}"


def follow(url: str, collections: list[str], since: float | None) -> None:
    pause = 0.5
    while True:
        asked = since
        try:
            with connect(address(url, collections, since), max_size=None) as stream:
                for frame in stream:
                    message = frame if isinstance(frame, str) else frame.decode()
                    line = message.replace("\n", " ").replace("\r", " ") + "\n"
                    try:
                        sys.stdout.buffer.write(line.encode())
                        sys.stdout.buffer.flush()
                    except BrokenPipeError:
                        sys.exit("the reader of the events has ended")
                    if (seen := witnessed(message)) is not None:
                        # A v1 server moves an outdated cursor on without a word.
                        if asked is not None and seen > asked + GAP_SECONDS:
                            print(gap(asked, seen), file=sys.stderr)
                        # An imported time must not take the cursor back by years.
                        since = max(since or 0, seen - OVERLAP_SECONDS)
                        asked, pause = None, 0.5
                    elif said := notice(message):
                        print(said, file=sys.stderr)
            problem = "the server closed the connection"
        except InvalidURI as error:
            sys.exit(f"{error}; give an address such as wss://HOST/subscribe")
        except InvalidStatus as error:
            if error.response.status_code in (400, 404):
                sys.exit(f"{error}; check the address and --rewind")
            problem = str(error)
        except (OSError, WebSocketException) as error:
            problem = str(error)
        print(f"{problem}; connecting again in {pause:g} s", file=sys.stderr)
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", help="a Jetstream server's v1 or v2 endpoint")
    parser.add_argument(
        "--rewind",
        type=float,
        metavar="SECONDS",
        help="start this long ago, to cover the time for which this was not running",
    )
    parser.add_argument(
        "--without",
        action="append",
        default=[],
        choices=["like", "block"],
        help="do not ask for these; likes are about two events in three",
    )
    options = parser.parse_args()
    wanted = [COLLECTIONS[kind] for kind in COLLECTIONS if kind not in options.without]
    since = None if options.rewind is None else time.time() - options.rewind
    try:
        follow(options.url, wanted, since)
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
