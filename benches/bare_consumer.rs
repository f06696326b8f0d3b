//! The peer of the `ingest` benchmark: a program that only reads a topic, as anyone would write it.
//!
//! Arguments: the topic, its partitions, the records to read, then client settings as KEY=VALUE.

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (topic, partitions, records) =
        (&arguments[0], arguments[1].parse().unwrap(), arguments[2].parse().unwrap());
    let settings = arguments[3..].iter().filter_map(|setting| setting.split_once('='));
    let config: ClientConfig =
        settings.map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
    let (consumer, mut assignment): (BaseConsumer, _) =
        (config.create().unwrap(), TopicPartitionList::new());
    (0..partitions).for_each(|partition| {
        assignment.add_partition_offset(topic, partition, Offset::Beginning).unwrap()
    });
    consumer.assign(&assignment).unwrap();
    let bytes: usize =
        (0..records).map(|_| consumer.poll(None).unwrap().unwrap().payload_len()).sum();
    assert!(bytes > records);
}
