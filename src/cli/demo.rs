//! `demo`: the real service on librdkafka's embedded broker, fed an invented community.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use rdkafka::consumer::Consumer;
use rdkafka::mocking::MockCluster;
use rdkafka::{Message, Offset, TopicPartitionList};

use super::show;
use crate::analyses::review::records::Assignment;
use crate::lab::generate::Event;
use crate::lab::generate::demo::Story;
use crate::lab::narrator::Narrator;
use crate::model::time::{Span, Time};
use crate::service::kafka::{Clients, Sender, Topic};
use crate::service::settings::Settings;
use crate::service::{Service, Stop};

const SEED: u64 = 1;
const TICK: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Options {
    /// Stop after this long, such as 30s; otherwise Ctrl-C stops it
    #[arg(long = "for", value_name = "DURATION")]
    duration: Option<Span>,
}

pub fn presets() -> Vec<String> {
    vec!["refresh.interval=2s".into(), "text.excerpt=200".into()]
}

pub fn run(options: &Options, mut settings: Settings) -> Result<()> {
    let broker = MockCluster::new(1).context("cannot start the embedded broker")?;
    // Whatever is set for a real cluster does not apply to this one.
    settings.kafka.brokers = broker.bootstrap_servers();
    settings.kafka.client.clear();
    settings.kafka.embedded = true;
    settings.http.is_personal = true;
    // Nor may invented events get into a real instance's checkpoints.
    settings.state.dir.clear();
    let topics = Topic::all(&settings);
    for topic in &topics {
        broker.create_topic(&topic.name, topic.partitions, 1)?;
    }
    let service = Service::new(settings.clone())?;
    let (brokers, prefix) = (&settings.kafka.brokers, &settings.kafka.prefix);
    let address = service.address()?;
    show(format_args!(
        "kithgraph is running on an embedded Kafka broker, and reading an invented community.\n\n  \
         Open the console: http://{address}/\n  \
         Read an output:   kcat -C -b {brokers} -t {prefix}.supercores\n  \
         Metrics:          http://{address}/metrics\n  \
         Stop:             Ctrl-C\n"
    ));
    let stop = service.stop();
    std::thread::scope(|scope| {
        let story = scope.spawn(|| {
            tell_story(&settings, &topics, options.duration.unwrap_or(Span::FOREVER).0, &stop)
        });
        let served = service.run();
        stop.set();
        served.and(story.join().map_err(|_| anyhow!("the demo's story panicked"))?)
    })
}

/// Feeds the service, and narrates its outputs as any subscriber would see them.
fn tell_story(
    settings: &Settings,
    topics: &[Topic],
    duration: Duration,
    stop: &Stop,
) -> Result<()> {
    let (_service_ends, started) = (stop.on_drop(), Instant::now());
    let clients = Clients::new(&settings.kafka)?;
    let (inputs, sender) = (settings.kafka.inputs(), Sender::new(&clients)?);
    let send = |events: &[Event]| {
        for event in events {
            let mut value = Vec::new();
            event.write_json(&mut value);
            sender.send(&inputs[0], Some(event.key().as_bytes()), Some(&value))?;
        }
        sender.flush()
    };
    let mut story = Story::new(SEED, Time::wall().seconds());
    send(&story.history)?;
    let mut narrator = Narrator::new(&story, show);

    let subscriber = clients.consumer(&[("auto.offset.reset", "earliest")])?;
    let mut assignment = TopicPartitionList::new();
    for topic in &topics[inputs.len()..] {
        (0..topic.partitions).try_for_each(|partition| {
            assignment.add_partition_offset(&topic.name, partition, Offset::Beginning)
        })?;
    }
    subscriber.assign(&assignment)?;
    let mut ticked = Instant::now();
    while !stop.is_set() && started.elapsed() < duration {
        match subscriber.poll(Duration::from_millis(200)) {
            Some(Ok(record)) => {
                let output = record
                    .topic()
                    .strip_prefix(&settings.kafka.prefix)
                    .unwrap_or_default()
                    .trim_start_matches('.');
                if output == "assignments"
                    && let Some((reviewer, post)) = record.payload().and_then(reviewer_and_post)
                {
                    story.assign(reviewer, post);
                }
                narrator.observe(output, record.key().unwrap_or_default(), record.payload());
            }
            // A pause means that a refresh has arrived whole.
            _ => narrator.speak(show),
        }
        if ticked.elapsed() >= TICK {
            ticked = Instant::now();
            send(&story.live(Time::wall().seconds()))?;
        }
    }
    Ok(())
}

/// By their numbers in the story.
fn reviewer_and_post(assignment: &[u8]) -> Option<(u32, u32)> {
    let Assignment { post, reviewer, .. } = serde_json::from_slice(assignment).ok()?;
    Some((reviewer.strip_prefix('u')?.parse().ok()?, post.strip_prefix('p')?.parse().ok()?))
}
