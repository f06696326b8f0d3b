//! A topic's id, which tells a recreated topic from the old one. Only `DescribeTopics` gives it,
//! and rdkafka 0.40 has no safe wrapper for that, so it is called through the bindings.

use std::ffi::CString;

use rdkafka::ClientContext;
use rdkafka::bindings as c;
use rdkafka::client::Client;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};

use super::client::REQUEST_TIMEOUT;

/// `None` if the broker is too old to have topic ids.
pub fn topic_id<C: ClientContext>(client: &Client<C>, topic: &str) -> KafkaResult<Option<String>> {
    let name = CString::new(topic)?;
    let mut names = [name.as_ptr()];
    // SAFETY: the client and the name outlive the calls, and librdkafka copies the collection.
    // Each object made here is destroyed once, after its last use.
    unsafe {
        let queue = c::rd_kafka_queue_new(client.native_ptr());
        let topics = c::rd_kafka_TopicCollection_of_topic_names(names.as_mut_ptr(), 1);
        c::rd_kafka_DescribeTopics(client.native_ptr(), topics, std::ptr::null(), queue);
        c::rd_kafka_TopicCollection_destroy(topics);
        let event = c::rd_kafka_queue_poll(queue, REQUEST_TIMEOUT.as_millis() as i32);
        c::rd_kafka_queue_destroy(queue);
        if event.is_null() {
            return Err(KafkaError::MetadataFetch(RDKafkaErrorCode::OperationTimedOut));
        }
        let id = read_reply(event);
        c::rd_kafka_event_destroy(event);
        id.map_err(KafkaError::MetadataFetch)
    }
}

/// # Safety
///
/// `event` must be a live reply to `rd_kafka_DescribeTopics`.
unsafe fn read_reply(event: *mut c::rd_kafka_event_t) -> Result<Option<String>, RDKafkaErrorCode> {
    // SAFETY: every pointer below belongs to the event, and the array has `count` items.
    unsafe {
        let code = RDKafkaErrorCode::from(c::rd_kafka_event_error(event));
        if code != RDKafkaErrorCode::NoError {
            return Err(code);
        }
        let mut count = 0;
        let topics = c::rd_kafka_DescribeTopics_result_topics(
            c::rd_kafka_event_DescribeTopics_result(event),
            &mut count,
        );
        if count == 0 || !c::rd_kafka_TopicDescription_error(*topics).is_null() {
            return Err(RDKafkaErrorCode::UnknownTopicOrPartition);
        }
        let id = c::rd_kafka_TopicDescription_topic_id(*topics);
        let halves = (
            c::rd_kafka_Uuid_most_significant_bits(id),
            c::rd_kafka_Uuid_least_significant_bits(id),
        );
        Ok((halves != (0, 0)).then(|| format!("{:016x}{:016x}", halves.0, halves.1)))
    }
}
