//! What must hold of the outputs after each refresh, and at the end.

use std::collections::BTreeMap;

use itertools::Itertools;
use kithgraph::engine::delivery::Offsets;
use kithgraph::input::decode;
use serde_json::{Value, json};

use super::{SETTINGS, World};
use crate::support::driver::{Driver, actions_in, decisions_in};
use crate::support::simulated::INPUT;
use crate::support::tables::text;

fn letter_id((partition, offset): &(usize, usize)) -> String {
    format!("{INPUT}:{partition}:{offset}")
}

impl World {
    /// What an undisturbed engine makes of the events before `offsets`.
    fn reference(&self, offsets: &Offsets, analyses: &str) -> Driver {
        let is_read = |&(partition, offset): &(usize, usize)| {
            (offset as i64) < offsets.get(INPUT, partition as i32).unwrap()
        };
        let events = self
            .history
            .iter()
            .filter(|(_, copies)| copies.iter().any(is_read))
            .map(|(event, _)| event.to_string());
        let mut driver = Driver::new(&[SETTINGS, &[analyses]].concat());
        driver.feed(events.filter(|line| decode(line.as_bytes()).is_ok())).refresh();
        driver
    }

    pub(super) fn check_progress(&mut self, offsets: &Offsets) {
        let expected = self.reference(offsets, "analyses=trust").tables.standings();
        let tables = self.log.0.lock().tables.clone();
        assert_eq!(tables.row("progress", "trust")["offsets"], json!(offsets));
        assert_eq!(tables.standings(), expected, "the outputs are not what `progress` says");
        self.note("checked refresh", 1);
    }

    /// Whoever has seen `progress` pass an unreadable record finds its letter.
    pub(super) fn check_letters(&self, analysis: &str) {
        let tables = &self.log.0.lock().tables;
        let offsets = &tables.row("progress", analysis)["offsets"][INPUT];
        for place @ &(partition, offset) in &self.unreadable {
            let is_passed = (offset as u64) < offsets[partition.to_string()].as_u64().unwrap();
            let letter = tables.get("dead-letters", &letter_id(place));
            assert!(!is_passed || letter.is_some(), "`progress` is ahead of a dead letter");
        }
    }

    /// No output shows them, so the states are compared.
    fn check_actions(&mut self, ends: &Offsets, reference: &mut Driver) {
        let start = reference.state.clock().minus(reference.state.retention().actions.window.0);
        let recent = |mut lines: Vec<String>| {
            lines.retain(|it| {
                it.rsplit(' ').next().unwrap().parse::<i64>().unwrap() >= start.seconds()
            });
            lines
        };
        let (expected, mut compared) = (recent(reference.actions()), 0);
        assert!(!expected.iter().any(|line| line.contains("postdated")), "not erased");
        for process in self.machines.iter().filter_map(|machine| machine.process.as_ref()) {
            let mut ingest = process.ingest.lock();
            if ingest.cursor.next.covers(ends) {
                assert_eq!(recent(actions_in(&mut ingest.state)), expected);
                assert_eq!(decisions_in(&ingest.state), decisions_in(&reference.state));
                compared += expected.len();
            }
        }
        self.note("action", compared);
    }

    pub(super) fn check_the_end(&mut self) {
        let (ends, tables, committed) = {
            let topics = self.log.0.lock();
            (topics.ends(), topics.tables.clone(), topics.committed.clone())
        };
        let mut reference =
            self.reference(&ends, "analyses=trust,collusion,surges,aberrant,triage,blocking");
        self.check_actions(&ends, &mut reference);
        let reference = reference.tables;
        tables.assert_converged_to(&reference);
        tables.assert_triage_converged_to(&reference);
        let mut found = tables.rows("aberrant").chain(tables.rows("collusion"));
        assert!(found.all(|row| !text(row, "user").starts_with("postdated")), "not erased");
        assert!(tables.rows("progress").all(|row| row["offsets"] == json!(ends)));
        let unread = tables.rows("dead-letters").filter(|row| row["cause"] == "unknown_type");
        let expected = self.unreadable.iter().map(letter_id).sorted();
        assert!(unread.map(|row| text(row, "id")).eq(expected), "letters were lost");
        assert_eq!(tables.keys("rumors"), reference.keys("rumors"));
        for group in tables.rows("groups") {
            assert!(
                tables.get("alerts", &format!("new_group:{}", text(group, "group"))).is_some(),
                "a group's alert was lost"
            );
            assert!(
                group["members"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .all(|member| tables.row("collusion", member.as_str().unwrap())["group"]
                        == group["group"])
            );
        }
        self.note(
            "group alert",
            tables.rows("alerts").filter(|row| row["kind"] == "new_group").count(),
        );
        assert!(
            tables
                .rows("blocking")
                .all(|hold| tables.get("rumors", &text(hold, "rumor")).is_some())
        );

        // Until its rumor is cleared, a hold is issued once and keeps its times.
        let mut issued = BTreeMap::new();
        for message in &committed {
            let value: Option<Value> =
                message.value.as_ref().map(|value| serde_json::from_slice(value).unwrap());
            match (message.output.name(), value) {
                ("hold-ledger", entry)
                    if entry.as_ref().is_none_or(|entry| entry["cleared"] == true) =>
                {
                    drop(issued.remove(&message.key))
                }
                ("hold-ledger", Some(entry)) => {
                    assert!(
                        issued.get(&message.key).is_none_or(|(from, _)| *from == entry["from"]),
                        "a hold was reissued"
                    );
                }
                ("blocking", Some(hold)) => {
                    let times = (hold["from"].clone(), hold["until"].clone());
                    assert_eq!(
                        *issued.entry(&message.key).or_insert(times.clone()),
                        times,
                        "a hold was reissued or extended"
                    );
                    self.note("hold", 1);
                }
                _ => {}
            }
        }
        self.note("surge", tables.rows("surges").count());
        self.note("member", tables.rows("members").count());
        let flagged = tables.rows("aberrant").filter(|row| row["flagged"] == true);
        self.note("flagged as aberrant", flagged.count());
        self.note("in the triage queue", tables.rows("triage").count());
    }
}
