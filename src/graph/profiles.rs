//! What is known of the accounts themselves: their handles, and how old they are.

use std::sync::Arc;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::Account;
use super::deletions::{Marker, Markers};
use super::ids::{Name, Used};
use super::paged::Paged;
use crate::model::time::Time;

/// What `profile` events said, each with the time of the latest one that said it.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    handle: Option<(CompactString, Time)>,
    created: Option<(Time, Time)>,
}

#[derive(Clone, Default)]
pub struct Profiles {
    pub(super) said: Paged<Option<Arc<Profile>>>,
    /// The second of each account's first event, or 0. It goes with the account's id.
    pub(super) first_seen: Paged<u32>,
    /// Grows with every `profile` event that counts.
    pub version: u64,
    count: usize,
    heap_bytes: usize,
}

impl Profiles {
    pub fn handle(&self, account: Account) -> Option<&str> {
        Some(&self.get(account)?.handle.as_ref()?.0)
    }

    /// As its profile says, or else the second of its first event.
    pub fn created(&self, account: Account) -> Option<Time> {
        self.stated_creation(account).or_else(|| self.first_seen(account))
    }

    pub fn stated_creation(&self, account: Account) -> Option<Time> {
        Some(self.get(account)?.created?.0)
    }

    pub fn has(&self, account: Account) -> bool {
        self.get(account).is_some()
    }

    /// It passes over all profiles. ASCII letters match in either case.
    pub fn with_handle(&self, handle: &str) -> impl Iterator<Item = Account> {
        let has_it = move |&account: &Account| {
            self.handle(account).is_some_and(|own| own.eq_ignore_ascii_case(handle))
        };
        (0..self.said.bound()).filter(has_it)
    }

    #[inline]
    pub fn first_seen(&self, account: Account) -> Option<Time> {
        let second = self.first_seen.find(account).filter(|&&second| second > 0)?;
        Some(Time::from_seconds((*second).into()))
    }

    /// The accounts whose age may differ from that in `earlier`, a snapshot of the same state.
    pub fn touched_since(&self, earlier: &Profiles) -> impl Iterator<Item = Account> {
        self.said
            .touched_since(&earlier.said)
            .chain(self.first_seen.touched_since(&earlier.first_seen))
    }

    fn get(&self, account: Account) -> Option<&Profile> {
        self.said.find(account)?.as_deref()
    }

    pub(super) fn set(&mut self, account: Account, profile: Profile) {
        let bytes = |profile: &Profile| {
            16 + size_of::<Profile>() + profile.handle.as_ref().map_or(0, |it| it.0.heap_bytes())
        };
        let (was, is) =
            (self.get(account).map(bytes), (profile != Profile::default()).then_some(profile));
        if was.is_some() || is.is_some() {
            self.heap_bytes = self.heap_bytes + is.as_ref().map_or(0, bytes) - was.unwrap_or(0);
            self.count = self.count + usize::from(is.is_some()) - usize::from(was.is_some());
            self.said.set(account, is.map(Arc::new));
            self.version += 1;
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Account, &Profile)> {
        (0..self.said.bound()).filter_map(|account| Some((account, self.get(account)?)))
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    pub(super) fn bytes(&self) -> usize {
        self.said.bytes() + self.first_seen.bytes() + self.heap_bytes
    }
}

/// The profiles as the writer sees them.
#[derive(Clone, Default)]
pub struct Profiling {
    pub profiles: Profiles,
    pub erased: Markers<Account>,
}

impl Profiling {
    #[inline]
    pub fn see(&mut self, account: Account, time: Time) {
        if self.profiles.first_seen(account).is_none_or(|first| time < first) {
            let second = time.max(self.erased.time(&account)).seconds() as u32;
            if second > 0 {
                self.profiles.first_seen.set(account, second);
            }
        }
    }

    pub fn update(
        &mut self,
        account: Account,
        handle: Option<&str>,
        created: Option<Time>,
        now: Marker,
    ) {
        fn replace<T>(known: &mut Option<(T, Time)>, value: Option<T>, now: Marker) {
            if let Some(value) = value.filter(|_| known.as_ref().is_none_or(|it| now.ends(it.1))) {
                *known = Some((value, now.time));
            }
        }
        self.see(account, now.time);
        if now.time >= self.erased.time(&account) {
            let mut profile = self.profiles.get(account).cloned().unwrap_or_default();
            replace(&mut profile.handle, handle.map(Into::into), now);
            replace(&mut profile.created, created, now);
            self.profiles.set(account, profile);
        }
    }

    /// An account that comes back is as old as its deletion. Its first event after that may have been
    /// read before it, and is then not known.
    pub fn erase(&mut self, account: Account, now: Marker, up_to: Time) {
        self.erased.mark(account, now);
        self.profiles.first_seen.set(account, self.erased.time(&account).seconds() as u32);
        let reaches = |time: Time| time <= up_to || now.ends(time);
        let mut profile = self.profiles.get(account).cloned().unwrap_or_default();
        profile.handle.take_if(|said| reaches(said.1));
        profile.created.take_if(|said| reaches(said.1));
        self.profiles.set(account, profile);
    }

    /// Must come after all else that marks accounts, as it forgets the first events of the others.
    pub fn sweep(&mut self, horizon: Time, used: &Used) {
        self.erased.expire(horizon);
        used.mark(self.erased.keys().chain(self.profiles.iter().map(|it| it.0)));
        for account in (0..self.profiles.first_seen.bound()).filter(|&it| !used.has(it)) {
            if self.profiles.first_seen(account).is_some() {
                self.profiles.first_seen.set(account, 0);
            }
        }
    }
}
