//! The [`Log`] on Apache Kafka.

use std::sync::Arc;

use anyhow::Result;
use itertools::Itertools;

use super::client::Clients;
use super::metadata::Metadata;
use super::producer::Transactions;
use super::read_back::ReadBack;
use crate::engine::delivery::{Layout, Log, TopicIds, Visit, Writer};
use crate::output::Output;
use crate::output::shapes::{self, Shaper};

pub struct Brokers {
    pub clients: Clients,
    shaper: Arc<Shaper>,
    read_back: Arc<ReadBack>,
}

impl Brokers {
    pub fn new(clients: Clients, shaper: Shaper) -> Result<Brokers> {
        let read_back = Arc::new(ReadBack::new(&clients)?);
        Ok(Brokers { clients, shaper: Arc::new(shaper), read_back })
    }

    /// It sees the records of open transactions too.
    pub fn metadata(&self) -> &Metadata {
        &self.read_back.uncommitted
    }

    /// Their ids, and the bounds of what is committed.
    pub fn layout(&self, topics: &[String]) -> Result<Layout> {
        let mut layout = self.read_back.committed.layout(topics)?;
        let mut described = self.metadata().describe(topics, &[])?;
        for (topic, found) in &mut layout.0 {
            let deleted = || anyhow::anyhow!("the topic {topic} has just been deleted");
            found.id = described.remove(topic).ok_or_else(deleted)?.id;
        }
        Ok(layout)
    }
}

impl Log for Brokers {
    fn fence(&self) -> Result<Box<dyn Writer>> {
        Ok(Box::new(Transactions::fence(self.read_back.clone(), self.shaper.clone())?))
    }

    fn read_back(&self, output: Output, visit: Visit) -> Result<()> {
        self.read_back
            .scan(output)?
            .run(|record| visit(record.key, record.value.map(shapes::plain).as_deref()))
    }

    fn input_layout(&self) -> Result<Layout> {
        self.layout(&self.clients.settings.inputs())
    }

    fn output_ids(&self, outputs: &[Output]) -> Result<TopicIds> {
        let names = outputs.iter().map(|&output| self.clients.settings.topic(output)).collect_vec();
        let mut found = self.metadata().describe_outputs(outputs.iter().copied())?;
        let id = |(&output, name)| Some((output, found.remove(&name)?.id.unwrap_or_default()));
        Ok(outputs.iter().zip(names).filter_map(id).collect())
    }
}
