//! An instance that finds outputs which one of another name has published.

use kithgraph::engine::delivery::{Ingest, IngestLock, Log, Takeover, Term};
use kithgraph::output::Output;

use crate::support::driver::{Driver, WALL};
use crate::support::random;
use crate::support::simulated::{INPUT, SimulatedLog};

#[test]
fn it_publishes_only_if_it_has_the_input_from_the_start() {
    for expired in [0, 2] {
        let log = SimulatedLog::new(random(1), 1);
        log.0.lock().input[0].records = vec![None; 3];
        let take_over = || {
            let Driver { ingest, mut workers, .. } = Driver::new(&["analyses=trust"]);
            let mut ingest = Ingest::new(ingest.state, vec![INPUT.into()], WALL);
            ingest.cursor = ingest.cursor.continued(&log.input_layout().unwrap()).0;
            ingest.cursor.next = log.0.lock().ends();
            let (term, ingest) =
                (Term::take_over(&log, &mut workers).unwrap(), IngestLock::new(ingest));
            let (takeover, _) = term.prepare(&ingest, false).unwrap();
            (term, workers.remove(0), ingest, takeover)
        };
        let (term, mut worker, ingest, _) = take_over();
        let (snapshot, offsets) = ingest.lock().snapshot(&worker, WALL);
        worker.refresh(snapshot).unwrap();
        term.publish(&ingest, &mut worker, offsets, WALL).unwrap();

        // Each name has a control topic of its own.
        log.0.lock().committed.retain(|message| message.output != Output::CONTROL);
        log.0.lock().input[0].start = expired;
        assert_eq!(take_over().3 == Takeover::Blocked, expired > 0);
    }
}
