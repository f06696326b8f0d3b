//! Takes fetched records from librdkafka many at a time, through the bindings.
//!
//! rdkafka's `poll` gives one record a call, and reads the clock several times and allocates for
//! each. That costs as much as decoding the record.

use std::ffi::{CStr, CString, c_void};
use std::marker::PhantomData;
use std::ptr::{null, null_mut};
use std::time::Duration;

use anyhow::{Result, ensure};
use rdkafka::bindings as c;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{IsError, RDKafkaErrorCode as Code};

use super::client::{Context, partition_list};
use super::login::{LoggedIn, NativeHandle};
use crate::engine::delivery::Offsets;

/// A consumer whose partitions' records, and errors, go to a queue of their own. Its other events
/// still come from `poll`.
pub struct Fetched {
    queue: *mut c::rd_kafka_queue_t,
    pub consumer: LoggedIn<BaseConsumer<Context>>,
}

impl Fetched {
    pub fn assign(consumer: LoggedIn<BaseConsumer<Context>>, from: &Offsets) -> Result<Fetched> {
        let client = consumer.native_handle();
        // SAFETY: the consumer outlives the queue, which `drop` destroys.
        let fetched = Fetched { queue: unsafe { c::rd_kafka_queue_new(client) }, consumer };
        for (topic, partition, _) in from.iter() {
            let name = CString::new(topic)?;
            // SAFETY: the name outlives the call. Destroying a handle leaves its queue forwarded.
            unsafe {
                let source = c::rd_kafka_queue_get_partition(client, name.as_ptr(), partition);
                ensure!(!source.is_null(), "cannot read {topic} partition {partition}");
                c::rd_kafka_queue_forward(source, fetched.queue);
                c::rd_kafka_queue_destroy(source);
            }
        }
        // Only now, or the first records could go to the consumer's own queue.
        fetched.consumer.assign(&partition_list(from)?)?;
        Ok(fetched)
    }

    /// Waits until there are `count`, but no longer than `wait`. The consumer's position moves past them.
    pub fn take(&self, count: usize, wait: Duration) -> Vec<Record<'_>> {
        let (mut records, wait) = (Vec::<Record>::with_capacity(count), wait.as_millis() as i32);
        // SAFETY: a `Record` is a pointer, and there is room for `count`. The call says how many it wrote.
        unsafe {
            let room = records.as_mut_ptr().cast();
            let taken = c::rd_kafka_consume_batch_queue(self.queue, wait, room, count);
            records.set_len(taken.max(0) as usize);
        }
        records
    }
}

impl Drop for Fetched {
    fn drop(&mut self) {
        // SAFETY: no record is left, as they borrow `self`. The consumer is dropped after this.
        unsafe { c::rd_kafka_queue_destroy(self.queue) }
    }
}

/// A record, or an error in its place.
#[repr(transparent)]
pub struct Record<'a>(*mut c::rd_kafka_message_t, PhantomData<&'a Fetched>);

impl Record<'_> {
    fn fields(&self) -> &c::rd_kafka_message_t {
        // SAFETY: the message lives until `drop`.
        unsafe { &*self.0 }
    }

    /// # Safety
    ///
    /// `start` must be null, or point to `length` bytes that belong to this message.
    unsafe fn bytes(&self, start: *const c_void, length: usize) -> Option<&[u8]> {
        // SAFETY: as the caller promises.
        (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start.cast(), length) })
    }

    /// The value then says more of it.
    pub fn error(&self) -> Option<Code> {
        self.fields().err.is_error().then(|| self.fields().err.into())
    }

    pub fn value(&self) -> Option<&[u8]> {
        // SAFETY: both are the message's.
        unsafe { self.bytes(self.fields().payload, self.fields().len) }
    }

    pub fn key(&self) -> Option<&[u8]> {
        // SAFETY: both are the message's.
        unsafe { self.bytes(self.fields().key, self.fields().key_len) }
    }

    /// Empty for an error that is about none.
    pub fn topic(&self) -> &[u8] {
        let topic = Some(self.fields().rkt).filter(|topic| !topic.is_null());
        // SAFETY: the message keeps its topic alive, and that its name.
        topic.map_or(&[], |it| unsafe { CStr::from_ptr(c::rd_kafka_topic_name(it)) }.to_bytes())
    }

    pub fn partition(&self) -> i32 {
        self.fields().partition
    }

    pub fn offset(&self) -> i64 {
        self.fields().offset
    }

    /// Negative if it has none.
    pub fn timestamp_millis(&self) -> i64 {
        // SAFETY: the message is live, and the timestamp's type need not be asked for.
        unsafe { c::rd_kafka_message_timestamp(self.0, null_mut()) }
    }

    pub fn last_header(&self, name: &CStr) -> Option<&[u8]> {
        let (mut headers, mut value, mut length) = (null_mut(), null(), 0);
        // SAFETY: the headers and their values belong to the message. `value` stays null if there is none.
        unsafe {
            if !c::rd_kafka_message_headers(self.0, &mut headers).is_error() {
                c::rd_kafka_header_get_last(headers, name.as_ptr(), &mut value, &mut length);
            }
            self.bytes(value, length)
        }
    }
}

impl Drop for Record<'_> {
    fn drop(&mut self) {
        // SAFETY: the message was handed over to this record alone.
        unsafe { c::rd_kafka_message_destroy(self.0) }
    }
}
