//! Keeps the topics there: creates them at the start, names inputs that no one writes to, and
//! brings back outputs that are deleted.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;
use itertools::Itertools;
use tracing::{debug, info, warn};

use super::health::Problem;
use super::kafka::{Brokers, Clients, Refused, Topic, Topics};
use super::process::Process;
use super::settings::UsageError;
use super::stop::{RETRY, Stop};
use crate::engine::delivery::{Term, TopicIds};
use crate::output::Output;

const PERIOD: Duration = Duration::from_secs(1);
/// Finding the nearest topic lists all of them, which is costly on a large cluster.
const PERIODS_PER_LISTING: usize = 30;

/// Waits for a broker that is down, but not for one that refuses.
pub fn prepare(process: &Process, clients: &Clients) -> Result<()> {
    let (topics, mut wanted) = (Topics::new(clients)?, Topic::all(&process.settings));
    // The topic of decisions is created by its reader, as all but deciding goes on without it.
    let decisions = Topic::decisions(&process.settings.kafka);
    wanted.retain(|topic| topic.name != decisions.name);
    let optional = Topic::outputs(&process.settings).filter(|(output, _)| output.is_optional());
    let optional = optional.map(|(_, topic)| topic).collect_vec();
    let needed = wanted.iter().filter(|topic| optional.iter().all(|it| it.name != topic.name));
    let needed = needed.cloned().collect_vec();
    while !process.stop.is_set() {
        match topics.ensure(&needed) {
            Ok(mut created) => {
                // The leader tries again, and reports a failure.
                created.extend(topics.ensure(&optional).unwrap_or_default());
                created.iter().for_each(|topic| info!("created the topic {}", topic.name));
                process.health.clear(Problem::Broker);
                // In the background, as a broker that cannot answer this must not delay the start.
                std::thread::spawn(move || {
                    wanted
                        .iter()
                        .filter_map(|topic| topics.compaction_warning(topic))
                        .for_each(|warning| warn!("{warning}"))
                });
                break;
            }
            Err(error) if error.is::<Refused>() || error.is::<UsageError>() => return Err(error),
            Err(error) => process.health.raise(Problem::Broker, format!("{error:#}")),
        }
        process.stop.wait(RETRY);
    }
    Ok(())
}

/// Names the inputs that have never had a record, until each has had one. The instance stays
/// ready, as it may only have started before the producers.
pub fn watch_inputs(process: &Process, log: &Brokers) -> Result<()> {
    let (mut empty, mut existing) = (process.settings.kafka.inputs(), Vec::new());
    for period in 0.. {
        match log.metadata().never_written(&empty) {
            // The demo writes to its own input.
            _ if process.settings.kafka.embedded => break,
            Ok(found) => {
                empty = found;
                if !empty.is_empty() && period % PERIODS_PER_LISTING == 0 {
                    existing = log.metadata().topic_names().unwrap_or(existing);
                }
                let advice = |input: &String| {
                    let advice = Topic::input_advice(input, &existing, &process.settings);
                    format!("the input {input} has never had a record; {advice}")
                };
                let message = (!empty.is_empty()).then(|| empty.iter().map(advice).join(". "));
                process.health.set(Problem::EmptyInput, message);
            }
            Err(error) => debug!("cannot look at the inputs: {error:#}"),
        }
        if empty.is_empty() || process.stop.wait(PERIOD) {
            break;
        }
    }
    process.stop.wait_forever();
    Ok(())
}

/// Looks after the outputs' topics for a candidate.
pub struct OutputWatch<'a> {
    process: &'a Process,
    log: &'a Brokers,
    /// Each with as many partitions as it was last seen to have, as writes under way expect.
    topics: Vec<(Output, Topic)>,
    ids: TopicIds,
    lost: BTreeSet<Output>,
}

impl<'a> OutputWatch<'a> {
    pub fn new(process: &'a Process, log: &'a Brokers) -> Self {
        let topics = Topic::outputs(&process.settings).collect();
        OutputWatch { process, log, topics, ids: TopicIds::new(), lost: BTreeSet::new() }
    }

    /// Until the term ends.
    pub fn run(&mut self, term: &Term, ended: &Stop) -> Result<()> {
        let _term_ends = ended.on_drop();
        loop {
            let has_created = self.look(Some(term))?;
            self.report_losses(term);
            if ended.wait(if has_created { PERIOD / 10 } else { PERIOD }) {
                return Ok(());
            }
        }
    }

    /// Tells `term` which topics there are, and creates the others. Returns whether it did.
    pub fn look(&mut self, term: Option<&Term>) -> Result<bool> {
        let found = self.log.metadata().describe_outputs(self.topics.iter().map(|it| it.0));
        // A broker that does not answer is reported by those that wait for it.
        let Ok(mut found) = found.inspect_err(|error| debug!("{error:#}")) else {
            return Ok(false);
        };
        let (mut missing, mut optional, mut replaced) = (Vec::new(), Vec::new(), Vec::new());
        let before = std::mem::take(&mut self.ids);
        for (output, topic) in &mut self.topics {
            let Some(found) = found.remove(&topic.name) else {
                (if output.is_optional() { &mut optional } else { &mut missing })
                    .push(topic.clone());
                continue;
            };
            let id = found.id.unwrap_or_default();
            if before.get(output).is_some_and(|before| *before != id) {
                replaced.push(topic.clone());
            }
            if *output != Output::CONTROL {
                topic.partitions = found.partitions as i32;
            }
            self.ids.insert(*output, id);
        }
        term.map_or(Ok(()), |term| term.observe_topics(&self.ids))?;
        let failure = self.mend(&missing, &replaced).err().map(|error| {
            let names = missing.iter().map(|topic| &topic.name).join(", ");
            format!("{names} was deleted, and only the analyses that do not write there go on; {error:#}")
        });
        let lack = self.mend(&optional, &[]).err().map(|error| {
            let names = optional.iter().map(|topic| &topic.name).join(", ");
            format!("{names} cannot be had, so only that is not published; {error:#}")
        });
        let has_created =
            failure.is_none() && !missing.is_empty() || lack.is_none() && !optional.is_empty();
        self.process.health.set(Problem::OutputOff, lack);
        self.process.health.set(Problem::MissingOutput, failure);
        Ok(has_created)
    }

    fn mend(&self, missing: &[Topic], replaced: &[Topic]) -> Result<()> {
        if missing.is_empty() && replaced.is_empty() {
            return Ok(());
        }
        let admin = Topics::new(&self.log.clients)?;
        for topic in replaced {
            warn!("the topic {} was deleted, and someone has created it again", topic.name);
            // A broker that creates topics on demand does not make them compacted.
            admin.compaction_warning(topic).inspect(|warning| warn!("{warning}"));
        }
        for topic in admin.ensure(missing)? {
            warn!("the topic {} was deleted; created it again", topic.name);
        }
        Ok(())
    }

    /// Nothing brings the records back, so the problem stands until the process ends.
    fn report_losses(&mut self, term: &Term) {
        let lost = term.take_lost_outputs();
        if lost.is_empty() {
            return;
        }
        self.lost.extend(lost);
        let loss = |&output: &Output| {
            let topic = self.process.settings.kafka.topic(output);
            match output.is_keyed() {
                true => format!(
                    "{topic} was deleted and no leader filled it again, so the decisions that it held are lost and may be made anew"
                ),
                false => format!(
                    "{topic} was deleted, so the records that it held are lost to subscribers that had not read them"
                ),
            }
        };
        let message = self.lost.iter().map(loss).join("; ");
        // So that a second loss is logged at once.
        self.process.health.renew(Problem::LostOutput, format!("{message}. A restart clears this"));
    }
}
