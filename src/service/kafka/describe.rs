//! Topics' ids, which tell a recreated topic from the old one. Only `DescribeTopics` gives them,
//! and rdkafka 0.40 has no safe wrapper for that, so it is called through the bindings.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString};

use itertools::Itertools;
use rdkafka::ClientContext;
use rdkafka::bindings as c;
use rdkafka::client::Client;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};

use super::client::REQUEST_TIMEOUT;

pub struct Description {
    /// `None` if the broker is too old to have topic ids.
    pub id: Option<String>,
    pub partitions: usize,
}

/// By name. A topic that does not exist is left out.
pub type Descriptions = BTreeMap<String, Description>;

/// One request, however many topics there are. Those that are missing are left out, as are the
/// `optional` ones that this user may not see.
pub fn describe<C: ClientContext>(
    client: &Client<C>,
    topics: &[String],
    optional: &[String],
) -> KafkaResult<Descriptions> {
    let names: Vec<_> = topics.iter().unique().map(|it| CString::new(&**it)).try_collect()?;
    let mut pointers = names.iter().map(|name| name.as_ptr()).collect_vec();
    // SAFETY: the client and the names outlive the calls, and librdkafka copies the collection.
    // Each object made here is destroyed once, after its last use.
    unsafe {
        let queue = c::rd_kafka_queue_new(client.native_ptr());
        let topics = c::rd_kafka_TopicCollection_of_topic_names(pointers.as_mut_ptr(), names.len());
        c::rd_kafka_DescribeTopics(client.native_ptr(), topics, std::ptr::null(), queue);
        c::rd_kafka_TopicCollection_destroy(topics);
        let event = c::rd_kafka_queue_poll(queue, REQUEST_TIMEOUT.as_millis() as i32);
        c::rd_kafka_queue_destroy(queue);
        if event.is_null() {
            return Err(KafkaError::MetadataFetch(Code::OperationTimedOut));
        }
        let found = read_reply(event, optional);
        c::rd_kafka_event_destroy(event);
        found.map_err(KafkaError::MetadataFetch)
    }
}

/// # Safety
///
/// `event` must be a live reply to `rd_kafka_DescribeTopics`.
unsafe fn read_reply(
    event: *mut c::rd_kafka_event_t,
    optional: &[String],
) -> Result<Descriptions, Code> {
    // SAFETY: every pointer below belongs to the event, and the array has `count` items. Topics
    // were asked for by name, so each has one. `rd_kafka_error_code` takes null for no error.
    unsafe {
        let code = Code::from(c::rd_kafka_event_error(event));
        if code != Code::NoError {
            return Err(code);
        }
        let (result, mut count) = (c::rd_kafka_event_DescribeTopics_result(event), 0);
        let topics = c::rd_kafka_DescribeTopics_result_topics(result, &mut count);
        let mut found = Descriptions::new();
        for topic in (0..count).map(|at| *topics.add(at)) {
            let name = CStr::from_ptr(c::rd_kafka_TopicDescription_name(topic)).to_string_lossy();
            match Code::from(c::rd_kafka_error_code(c::rd_kafka_TopicDescription_error(topic))) {
                Code::NoError => {}
                Code::UnknownTopicOrPartition => continue,
                Code::TopicAuthorizationFailed if optional.iter().any(|it| *it == name) => continue,
                code => return Err(code),
            }
            let (id, mut partitions) = (c::rd_kafka_TopicDescription_topic_id(topic), 0);
            let high = c::rd_kafka_Uuid_most_significant_bits(id);
            let low = c::rd_kafka_Uuid_least_significant_bits(id);
            let id = ((high, low) != (0, 0)).then(|| format!("{high:016x}{low:016x}"));
            c::rd_kafka_TopicDescription_partitions(topic, &mut partitions);
            found.insert(name.into(), Description { id, partitions });
        }
        Ok(found)
    }
}
