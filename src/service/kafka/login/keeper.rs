//! Keeps every client supplied with a fresh token, from one thread.
//!
//! rdkafka's own callback would not do. It runs only while a client is polled, which an admin
//! client never is and an idle producer need not be. It would also make ingest wait for the token
//! server, and it passes no SASL extensions.

use std::ffi::{CStr, CString};
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use rdkafka::ClientContext;
use rdkafka::admin::AdminClient;
use rdkafka::bindings::rd_kafka_oauthbearer_set_token;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::producer::{BaseProducer, Producer, ProducerContext};
use rdkafka::types::{RDKafka, RDKafkaRespErr};

/// The wall clock is read this often, so that a machine that was suspended renews at once.
const TICK: Duration = Duration::from_millis(250);
const FIRST_RETRY: SignedDuration = SignedDuration::from_secs(1);
const LONGEST_RETRY: SignedDuration = SignedDuration::from_secs(15);

pub struct Token {
    pub value: String,
    pub expires: Timestamp,
    /// SASL extensions: keys and values in turn.
    pub extensions: Vec<String>,
    /// Completes "a token …" in messages.
    pub origin: String,
}

#[derive(Default)]
pub struct Keeper(Mutex<Supply>);

#[derive(Default)]
struct Supply {
    token: Option<Token>,
    /// Why the last renewal failed.
    failure: Option<String>,
    /// The addresses of the live clients' native handles.
    clients: Vec<usize>,
}

impl Keeper {
    /// Renews at half of a token's life, which leaves the rest to wait out the token server.
    /// The thread ends with the last reference to the keeper.
    pub fn start(fetch: impl Fn(Timestamp) -> Result<Token> + Send + 'static) -> Arc<Keeper> {
        let keeper = Arc::<Keeper>::default();
        let weak = Arc::downgrade(&keeper);
        let (mut due, mut retry) = (Timestamp::UNIX_EPOCH, FIRST_RETRY);
        std::thread::spawn(move || {
            while let Some(keeper) = weak.upgrade() {
                let now = Timestamp::now();
                if now >= due {
                    (due, retry) = match keeper.renew(fetch(now)) {
                        Some(expires) => (now + expires.duration_since(now) / 2, FIRST_RETRY),
                        None => (Timestamp::now() + retry, LONGEST_RETRY.min(retry * 2)),
                    };
                }
                std::thread::sleep(TICK);
            }
        });
        keeper
    }

    /// Gives the new token's end. After a failure the old token stays in use.
    fn renew(&self, fetched: Result<Token>) -> Option<Timestamp> {
        let mut supply = self.0.lock();
        let renewed = fetched.and_then(|token| {
            (0..supply.clients.len()).try_for_each(|at| supply.hand(at, &token))?;
            Ok(supply.token.insert(token).expires)
        });
        let failure = renewed.as_ref().err().map(|error| format!("{error:#}"));
        match &failure {
            // Without any token, the request that fails tells of it.
            _ if failure == supply.failure || supply.token.is_none() => {}
            Some(failure) => tracing::warn!("cannot renew the token for Kafka: {failure}"),
            None => tracing::info!("got a token for Kafka"),
        }
        supply.failure = failure;
        renewed.ok()
    }

    /// Why there is no token that holds, if there is none.
    pub fn problem(&self) -> Option<String> {
        let supply = self.0.lock();
        let holds = supply.token.as_ref().is_some_and(|token| token.expires > Timestamp::now());
        let cause = supply.failure.as_deref().unwrap_or("its source has not answered; check that");
        (!holds).then(|| format!("there is no token to log in with: {cause}"))
    }
}

impl Supply {
    fn hand(&self, client: usize, token: &Token) -> Result<()> {
        let value = CString::new(token.value.as_str())?;
        let extensions = token.extensions.iter().map(|text| CString::new(text.as_str()));
        let extensions = extensions.collect::<Result<Vec<_>, _>>()?;
        let mut pointers: Vec<_> = extensions.iter().map(|text| text.as_ptr()).collect();
        let mut cause = [0_u8; 256];
        // SAFETY: a client leaves `clients` before it is destroyed, and takes the lock around
        // `self` to do so. librdkafka copies the strings, which outlive the call, and writes no
        // more than `cause` holds.
        let code = unsafe {
            rd_kafka_oauthbearer_set_token(
                self.clients[client] as *mut RDKafka,
                value.as_ptr(),
                token.expires.as_millisecond(),
                // Only librdkafka's log shows it. The broker takes the user from the token.
                c"kithgraph".as_ptr(),
                pointers.as_mut_ptr(),
                pointers.len(),
                cause.as_mut_ptr().cast(),
                cause.len(),
            )
        };
        ensure!(
            code == RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR,
            "the token {} cannot be used: {}",
            token.origin,
            CStr::from_bytes_until_nul(&cause)?.to_string_lossy()
        );
        Ok(())
    }
}

/// A client that gets the keeper's tokens for as long as it lives.
pub struct LoggedIn<T: NativeHandle> {
    client: T,
    keeper: Option<Arc<Keeper>>,
}

impl<T: NativeHandle> LoggedIn<T> {
    pub fn new(client: T, keeper: Option<Arc<Keeper>>) -> LoggedIn<T> {
        if let Some(mut supply) = keeper.as_ref().map(|keeper| keeper.0.lock()) {
            supply.clients.push(client.native_handle() as usize);
            let last = supply.clients.len() - 1;
            if let Some(Err(error)) = supply.token.as_ref().map(|token| supply.hand(last, token)) {
                supply.token = None;
                supply.failure.get_or_insert(error.to_string());
            }
        }
        LoggedIn { client, keeper }
    }
}

impl<T: NativeHandle> Deref for LoggedIn<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.client
    }
}

impl<T: NativeHandle> Drop for LoggedIn<T> {
    fn drop(&mut self) {
        if let Some(keeper) = &self.keeper {
            keeper.0.lock().clients.retain(|&other| other != self.client.native_handle() as usize);
        }
    }
}

/// rdkafka's clients, each of which owns one librdkafka handle.
pub trait NativeHandle {
    fn native_handle(&self) -> *mut RDKafka;
}

impl<C: ConsumerContext> NativeHandle for BaseConsumer<C> {
    fn native_handle(&self) -> *mut RDKafka {
        self.client().native_ptr()
    }
}

impl<C: ProducerContext> NativeHandle for BaseProducer<C> {
    fn native_handle(&self) -> *mut RDKafka {
        self.client().native_ptr()
    }
}

impl<C: ClientContext> NativeHandle for AdminClient<C> {
    fn native_handle(&self) -> *mut RDKafka {
        self.inner().native_ptr()
    }
}
