"""Reads a topic with Osprey's client and its settings, and prints each record or error."""

import json
import sys

import six

# The client's own copy of six cannot be imported from Python 3.12 on.
sys.modules["kafka.vendor.six"] = six
sys.modules["kafka.vendor.six.moves"] = six.moves


def main(brokers, topic):
    import kafka
    from kafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor

    assert kafka.__version__ == "1.4.7" and not kafka.codec.has_lz4()
    consumer = kafka.KafkaConsumer(
        topic,
        bootstrap_servers=[brokers],
        group_id=f"osprey-{topic}",
        partition_assignment_strategy=(RoundRobinPartitionAssignor,),
        # Osprey starts at the end, which here would be a race with the first alerts.
        auto_offset_reset="earliest",
    )
    for record in consumer:
        try:
            line = json.loads(record.value)
        except (TypeError, ValueError):
            line = {"unreadable": repr(record.value)}
        print(json.dumps(line), flush=True)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        print(json.dumps({"failure": repr(error)}), flush=True)
        raise
